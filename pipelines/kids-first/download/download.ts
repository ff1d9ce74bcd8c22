import { parts, processor, z, type Dataset, type Partitions, type Task } from '../../../index';
import { assignPartitions, requireUnique, storeJson, storePartitions } from '../../../toolkit';
import type { StoredJson, StoredTable } from '../../../toolkit';
import type { StudyRow } from '../generated/rows';
import type { ReferenceData } from '../reference';
import { tableSource } from '../source';
import { unknownDomains } from '../steps/study';
import { byFamily, type ByFamily, type FamilyRows, type FileLink } from './by-family';
import { indexdSettings, openIndexd } from './indexd';
import { excerptFor, openReference } from './reference-folder';
import { noSuchStudy, studyRequests, type StudyTables } from './requests';

/** A link of a file whose document this partition builds, to a participant in the partition `partition`. */
export interface OwnedLink extends FileLink {
  readonly partition: number;
}

/** Some whole families of a study. */
export interface Families {
  readonly study: StudyRow;
  readonly reference: StoredJson<ReferenceData>;
  readonly tables: { readonly [Name in keyof FamilyRows]: readonly StoredTable<FamilyRows[Name]>[] };
  readonly ownedLinks: readonly StoredTable<OwnedLink>[];
}

/** What the processors of one study hand on. */
export interface OfStudy<Built> {
  readonly studyId: string;
  readonly partitions: Partitions<Built>;
}

async function requireKeys(tables: StudyTables): Promise<void> {
  for (const [name, { table }] of Object.entries(studyRequests(''))) {
    await requireUnique(tables[name as keyof StudyTables] as Dataset<{ kf_id: string }>, 'kf_id', `the table ${table}`);
  }
}

/** A file may span partitions. That of its first family builds its document, and is told where the participants are. */
async function partitioned(
  task: Task,
  tables: ByFamily,
  bytes: number,
): Promise<Pick<Families, 'tables' | 'ownedLinks'>[]> {
  const layout = await assignPartitions(
    Object.values<Dataset<{ readonly household: string }>>(tables),
    'household',
    bytes,
  );
  const owners = tables.fileLinks.groupBy('genomic_file_id').aggregate((a) => ({ household: a.min('household') }));
  const ownedLinks = tables.fileLinks
    .join(layout.keys, { on: { household: 'key' } })
    .drop('household')
    .join(owners, { on: 'genomic_file_id' });
  const partitions = await storePartitions(task, { ...tables, ownedLinks }, 'household', layout);
  return partitions.map(({ ownedLinks, ...tables }) => ({ tables, ownedLinks }));
}

/** Reads what counts of one study, from one snapshot, and stores it in partitions of whole families. */
export const download = processor({
  name: 'download',
  settings: indexdSettings.safeExtend({
    reference: z.string().meta({ description: 'ontologies and code lists', placeholder: 'FOLDER', path: true }),
    partitionMegabytes: z
      .number()
      .positive()
      .default(3)
      .describe('of source rows; their documents are about 30 times as large'),
  }),
  inject: (_, settings) =>
    parts({
      async source(studyId: string, task): Promise<Families[]> {
        const readReference = await openReference(task, settings.reference, settings);
        const readIndexd = await openIndexd(task, settings);
        const [read, wholeReference, locate] = await Promise.all([
          tableSource(settings).read(studyRequests(studyId), task),
          readReference(),
          readIndexd(),
        ]);
        await requireKeys(read);
        const [study] = await read.study.toArray();
        if (!study) throw noSuchStudy(studyId);
        for (const domain of unknownDomains(study)) task.warn('unknown study domains', domain);

        const tables = { ...read, file: await locate(read.file) };
        const reference = await storeJson(task, await excerptFor(tables, wholeReference));
        const partitions = await partitioned(task, await byFamily(tables), settings.partitionMegabytes * 2 ** 20);
        return partitions.map((partition) => ({ study, reference, ...partition }));
      },
      output: ({ input, partitions }): OfStudy<Families> => ({ studyId: input, partitions }),
    }),
});

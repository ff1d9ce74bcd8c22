import { parts, processor, z, type Dataset, type Partitions, type Processor, type Task } from '../../../index';
import { assignPartitions, loadSettings, storeJson, storePartitions, together } from '../../../toolkit';
import type { StoredJson, StoredTable } from '../../../toolkit';
import type { StudyRow } from '../generated/rows';
import { referenceFrom, type ReferenceData } from '../reference';
import { tableSource } from '../source';
import { unknownDomains } from '../steps/study';
import { byFamily, type FamilyRows, type FileLink } from './by-family';
import { censusOf, type Census } from './census';
import { changedFamilies, wholeStudy, type Selection, type StudyReuse, type WholeStudy } from './changed';
import { indexdSettings, openIndexd } from './indexd';
import { excerptFor, openReference } from './reference-folder';
import { noSuchStudy, studyRequests } from './requests';
import { unknownTerms, usedTerms } from './terms';

/** A link of a file whose document this partition builds, to a participant in the partition `partition`. */
export interface OwnedLink extends FileLink {
  readonly partition: number;
}

/** Some whole families of a study. */
export interface Families {
  readonly study: StudyRow;
  readonly census: Census;
  readonly reference: StoredJson<ReferenceData>;
  readonly reuse?: StudyReuse;
  readonly tables: { readonly [Name in keyof FamilyRows]: readonly StoredTable<FamilyRows[Name]>[] };
  readonly ownedLinks: readonly StoredTable<OwnedLink>[];
}

/** What the processors of one study hand on. */
export interface OfStudy<Built> {
  readonly studyId: string;
  readonly partitions: Partitions<Built>;
  readonly reuse?: StudyReuse;
}

const downloadSettings = indexdSettings.safeExtend({
  reference: z.string().meta({ description: 'ontologies and code lists', placeholder: 'FOLDER', path: true }),
  partitionMegabytes: z
    .number()
    .positive()
    .default(3)
    .describe('of source rows; their documents are about 30 times as large'),
});

/** A file may span partitions. That of its first family builds its document, and is told where the participants are. */
async function partitioned(
  task: Task,
  { tables, fileLinks }: Selection,
  bytes: number,
): Promise<Pick<Families, 'tables' | 'ownedLinks'>[]> {
  const layout = await assignPartitions(
    Object.values<Dataset<{ readonly household: string }>>(tables),
    'household',
    bytes,
  );
  const owners = fileLinks.groupBy('genomic_file_id').aggregate((a) => ({ household: a.min('household') }));
  const ownedLinks = fileLinks
    .join(layout.keys, { on: { household: 'key' } })
    .drop('household')
    .join(owners, { on: 'genomic_file_id' });
  const partitions = await storePartitions(task, { ...tables, ownedLinks }, 'household', layout);
  return partitions.map(({ ownedLinks, ...tables }) => ({ tables, ownedLinks }));
}

async function readStudy(
  studyId: string,
  settings: z.output<typeof downloadSettings>,
  task: Task,
  select: (study: WholeStudy) => Promise<Selection>,
): Promise<Families[]> {
  const readReference = await openReference(task, settings.reference, settings);
  const readIndexd = await openIndexd(task, settings);
  const [read, wholeReference, locate] = await Promise.all([
    tableSource(settings).read(studyRequests(studyId), task),
    readReference(),
    readIndexd(),
  ]);
  const [study] = await read.study.toArray();
  if (!study) throw noSuchStudy(studyId);
  const using = usedTerms(read);
  const [tables, used, excerpt] = await together([
    locate(read.file).then((file) => byFamily({ ...read, file })),
    using,
    using.then((terms) => excerptFor(terms, wholeReference)),
  ]);

  const lookups = referenceFrom(excerpt);
  for (const domain of unknownDomains(study)) task.warn('unknown study domains', domain);
  for (const [ontology, id, times] of unknownTerms(used, lookups)) task.warn(`unknown ${ontology} terms`, id, times);

  const common = [study, wholeReference.version, settings.gen3Host, settings.dcfHost];
  const [selection, census] = await Promise.all([select({ studyId, tables, common }), censusOf(tables, lookups)]);
  const shared = {
    study,
    census,
    reference: await storeJson(task, excerpt),
    reuse: selection.reuse,
  };
  const partitions = await partitioned(task, selection, settings.partitionMegabytes * 2 ** 20);
  return partitions.map((partition) => ({ ...shared, ...partition }));
}

function downloading<Schema extends typeof downloadSettings>(
  schema: Schema,
  select: (study: WholeStudy, settings: z.output<Schema>, task: Task) => Promise<Selection>,
): Processor<string, OfStudy<Families>, Families, Families, z.output<Schema>> {
  return processor({
    name: 'download',
    settings: schema,
    inject: (_, settings) =>
      parts({
        source: (studyId: string, task) => readStudy(studyId, settings, task, (study) => select(study, settings, task)),
        output: ({ input, items, partitions }): OfStudy<Families> => ({
          studyId: input,
          partitions,
          reuse: items[0]?.reuse,
        }),
      }),
  });
}

/** Reads what counts of one study, from one snapshot, and stores it in partitions of whole families. */
export const download = downloading(downloadSettings, (study) => Promise.resolve(wholeStudy(study)));

/**
 * Like `download`, but leaves out the families whose documents the live release already holds. It is sound only if all
 * that follows depends on nothing but a family's rows, and ends in the participants' and the files' `index`.
 */
export const downloadChanged = downloading(downloadSettings.safeExtend(loadSettings.shape), changedFamilies);

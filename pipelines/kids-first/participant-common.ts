import { eachPartition, parts, processor, writeRecords, type Step, type Task } from '../../index';
import { byKey, groupBy, loadTable, type RecordEntry, type Records } from '../../toolkit';
import { genomicFile, hostSettings, type Hosts } from './documents/genomic-file';
import type { FamilyRows } from './download/by-family';
import type { Families, OfStudy } from './download/download';
import { GenomicFile, SharedParticipant } from './generated/documents';
import type { ParticipantRow, StudyRow } from './generated/rows';
import { loadReference, type Reference } from './reference';
import { addBiospecimens } from './steps/biospecimens';
import { addDataTypes } from './steps/data-types';
import { addDemographics } from './steps/demographics';
import { addDiagnoses } from './steps/diagnoses';
import { addFamily } from './steps/family';
import { addPhenotypes } from './steps/phenotypes';
import { lookup } from './steps/shared';
import { addStudy } from './steps/study';

type Rows = { readonly [Name in keyof FamilyRows]: readonly FamilyRows[Name][] };

/** Participants and files, serialised once. Both indices are put together from these bytes. */
export interface Shared extends Pick<Families, 'study' | 'census' | 'reference' | 'ownedLinks'> {
  readonly participants: Records<SharedParticipant>;
  readonly files: Records<GenomicFile>;
  readonly fileLinks: Families['tables']['fileLinks'];
}

function steps(
  study: StudyRow,
  rows: Rows,
  reference: Reference,
): Step<readonly ParticipantRow[], SharedParticipant[]> {
  return addStudy<ParticipantRow>(study)
    .andThen(addDemographics(rows.outcomes))
    .andThen(addDiagnoses(rows.diagnoses, rows.diagnosisLinks, reference))
    .andThen(addPhenotypes(rows.phenotypes, reference.hpo))
    .andThen(addDataTypes(rows.fileLinks, rows.files, reference))
    .andThen(addFamily(rows.relations))
    .andThen(addBiospecimens(rows.biospecimens, rows.biospecimenDiagnoses, reference));
}

async function readRows(task: Task, { tables }: Families): Promise<Rows> {
  const read = Object.entries(tables).map(async ([name, table]) => [
    name,
    await (await loadTable<unknown>(task, table)).toArray(),
  ]);
  return Object.fromEntries(await Promise.all(read)) as Rows;
}

/** A file that two families of the partition share comes twice, and so do its experiments. */
function* filesOf({ files, experiments }: Rows, hosts: Hosts): Iterable<RecordEntry<GenomicFile>> {
  const experimentsOf = lookup(experiments, 'genomic_file_id');
  for (const [id, row] of new Map(files.map((file) => [file.kf_id, file]))) {
    const distinct = experimentsOf(id).filter(({ kf_id }, position, all) => kf_id !== all[position - 1]?.kf_id);
    yield [id, genomicFile(row, distinct, hosts)];
  }
}

async function buildShared(families: Families, hosts: Hosts, task: Task): Promise<Shared> {
  const { study } = families;
  const [rows, reference] = await Promise.all([readRows(task, families), loadReference(task, families.reference)]);

  function* participants(): Iterable<RecordEntry<SharedParticipant>> {
    const { run } = steps(study, rows, reference);
    const inOrder = rows.participants.toSorted(byKey(({ kf_id }) => kf_id));
    for (const family of groupBy(inOrder, (row) => row.family_id ?? row).values()) {
      for (const participant of run(family, task.dump)) yield [participant.kf_id, participant];
    }
  }

  return {
    participants: await writeRecords(task, participants(), { model: SharedParticipant, splittable: true }),
    files: await writeRecords(task, filesOf(rows, hosts), { model: GenomicFile, splittable: true }),
    fileLinks: families.tables.fileLinks,
    ownedLinks: families.ownedLinks,
    reference: families.reference,
    study,
    census: families.census,
  };
}

/** Builds the shared participant, step by step, once for both indices. */
export const participantCommon = processor({
  name: 'participant-common',
  settings: hostSettings,
  inject: (_, hosts) =>
    parts({
      source: ({ partitions }: OfStudy<Families>) => eachPartition(partitions),
      transform: async (partition, task) => buildShared(await task.read(partition), hosts, task),
      output: ({ input, partitions }): OfStudy<Shared> => ({ ...input, partitions }),
    }),
});

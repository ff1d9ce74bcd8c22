import { eachPartition, parts, processor, writeRecords } from '../../index';
import { pick, sortedDistinct, Tally } from '../../toolkit';
import type { DocumentPartition, Documents, Staged, Task } from '../../index';
import { AUTOCOMPLETE, portalIndex } from './documents/indices';
import type { FilePartition } from './file-centric';
import { StudyDocument } from './generated/documents';
import { StudyFacts } from './generated/facts';
import type { ParticipantPartition } from './participant-centric';
import { studyOf } from './steps/study';

type Indexed = readonly [participants: Staged<ParticipantPartition>, files: Staged<FilePartition>];

const sum = (amounts: readonly number[]): number => amounts.reduce((total, amount) => total + amount, 0);

function studyDocument(
  participants: readonly ParticipantPartition[],
  files: readonly FilePartition[],
): StudyDocument[] {
  const censuses = participants.map(({ census }) => census);
  const categories = new Tally();
  for (const [category, count] of censuses.flatMap((census) => census.participantsByCategory))
    categories.add(category, count);
  const family_count = sum(censuses.map(({ families }) => families));
  // Every partition carries the study's row, and there is always one.
  return censuses.slice(0, 1).map(({ study }) => ({
    ...pick(StudyFacts, study),
    code: study.short_code,
    name: study.short_name,
    domain: studyOf(study).domain,
    search: [study.short_name, study.short_code].flatMap((text) => text ?? []),
    participant_count: sum(participants.map(({ documents }) => documents.count)),
    file_count: sum(files.map(({ documents }) => documents.count)),
    family_count,
    family_data: family_count > 0,
    experimental_strategy: sortedDistinct(censuses.flatMap(({ strategies }) => strategies)),
    data_categories: categories.entries().map(([category]) => category),
    data_category_count: categories.entries().map(([data_category, count]) => ({ data_category, count })),
  }));
}

async function build([participants, files]: Indexed, task: Task): Promise<DocumentPartition> {
  const readAll = <Built extends DocumentPartition>({ partitions }: Staged<Built>): Promise<Built[]> =>
    Promise.all(eachPartition(partitions).map((partition) => task.read(partition)));
  const documents = studyDocument(await readAll(participants), await readAll(files));
  const entries = documents.map((document) => [document.kf_id, document] as const);
  return { documents: await writeRecords(task, entries, { model: StudyDocument }) };
}

/** One document a study, counted from the documents that were indexed. */
export const studyCentric = processor({
  name: 'study-centric',
  inject: () =>
    parts({
      source: (indexed: Indexed) => [indexed],
      transform: build,
      output: ({ input, partitions }): Documents => ({
        type: 'study_centric',
        scope: input[0].scope,
        index: portalIndex(StudyDocument, AUTOCOMPLETE),
        partitions,
        alongside: input,
      }),
    }),
});

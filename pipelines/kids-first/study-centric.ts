import { parts, processor, writeRecords } from '../../index';
import type { DocumentPartition, Documents, Staged, Task } from '../../index';
import { countStaged, partitionAt, pick } from '../../toolkit';
import { STUDIES } from './documents/indices';
import type { FilePartition } from './file-centric';
import { StudyDocument } from './generated/documents';
import { StudyFacts } from './generated/facts';
import type { ParticipantPartition } from './participant-centric';
import { studyOf } from './steps/study';

type Indexed = readonly [participants: Staged<ParticipantPartition>, files: Staged<FilePartition>];

async function build([participants, files]: Indexed, task: Task): Promise<DocumentPartition> {
  // Every partition carries these, and there is always one.
  const { study, census } = await task.read(partitionAt(participants.partitions, 0));
  const document: StudyDocument = {
    ...pick(StudyFacts, study),
    code: study.short_code,
    name: study.short_name,
    domain: studyOf(study).domain,
    search: [study.short_name, study.short_code].flatMap((text) => text ?? []),
    participant_count: await countStaged(task, participants),
    file_count: await countStaged(task, files),
    family_count: census.families,
    family_data: census.families > 0,
    experimental_strategy: census.strategies,
    data_categories: census.participantsByCategory.map(({ data_category }) => data_category),
    data_category_count: census.participantsByCategory,
  };
  return { documents: await writeRecords(task, [[study.kf_id, document]], { model: StudyDocument }) };
}

/** One document a study. Its participants and files are those that were indexed. */
export const studyCentric = processor({
  name: 'study-centric',
  streams: 'source',
  inject: () =>
    parts({
      source: (indexed: Indexed) => [indexed],
      transform: build,
      output: ({ input, partitions }): Documents => ({
        ...STUDIES,
        scope: input[0].scope,
        partitions,
        alongside: input,
      }),
    }),
});

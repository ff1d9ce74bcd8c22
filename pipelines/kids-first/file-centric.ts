import {
  byKey,
  groupBy,
  loadJson,
  loadTable,
  openRecords,
  partitionAt,
  parts,
  processor,
  splitFields,
  writeRecords,
} from '../../index';
import type { Documents, Encodable, Partitions, RecordEntry, Records, Task } from '../../index';
import { portalIndex } from './documents/indices';
import type { OfStudy, OwnedLink } from './download/download';
import { FileDocument, type SharedParticipant } from './generated/documents';
import type { Shared } from './participant-common';
import { referenceFrom } from './reference';

export interface FilePartition {
  readonly documents: Records<FileDocument>;
}

/** A file's participants, each with only the biospecimens that are linked to it. They may be in any partition. */
async function participantsOf(
  links: readonly OwnedLink[],
  all: Partitions<Shared>,
  task: Task,
): Promise<Encodable<SharedParticipant>[]> {
  const participants: Encodable<SharedParticipant>[] = [];
  for (const [id, own] of groupBy(links, (link) => link.participant_id)) {
    const home = await task.read(partitionAt(all, own[0]?.partition ?? task.partition));
    const fields = splitFields((await openRecords(task, home.participants)).get(id));
    const linked = new Set(own.map(({ biospecimen_id }) => biospecimen_id));
    participants.push({
      ...fields,
      biospecimens: fields.biospecimens.parse().filter(({ kf_id }) => linked.has(kf_id)),
    });
  }
  return participants;
}

async function build(all: Partitions<Shared>, task: Task): Promise<FilePartition> {
  const shared = await task.read(partitionAt(all, task.partition));
  const { categoriesOf } = referenceFrom(await loadJson(task, shared.reference));
  const files = await openRecords(task, shared.files);
  const links = await (await loadTable(task, shared.ownedLinks)).toArray();

  async function* documents(): AsyncIterable<RecordEntry<FileDocument>> {
    const inOrder = links.sort(byKey(({ participant_id }) => participant_id));
    for (const [id, own] of groupBy(inOrder, (link) => link.genomic_file_id)) {
      const file = splitFields(files.get(id));
      const [data_category] = categoriesOf([file.data_type?.parse()]);
      if (!file.file_name && !file.access_urls.parse().length)
        task.warn('files without an indexd record', shared.census.study.kf_id);
      yield [id, { ...file, data_category, participants: await participantsOf(own, all, task) }];
    }
  }
  return { documents: await writeRecords(task, documents(), { model: FileDocument }) };
}

/** One document a file that reaches a participant. It waits for every partition, since a file may span a whole study. */
export const fileCentric = processor({
  name: 'file-centric',
  inject: () =>
    parts({
      source: ({ partitions }: OfStudy<Shared>) => Array<Partitions<Shared>>(partitions.count).fill(partitions),
      transform: build,
      output: ({ input, partitions }): Documents<FilePartition> => ({
        type: 'file_centric',
        scope: input.studyId,
        index: portalIndex(FileDocument),
        partitions,
      }),
    }),
});

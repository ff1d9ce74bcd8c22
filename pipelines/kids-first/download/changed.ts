import type { Dataset, Task, z } from '../../../index';
import { canReuse, digestsBy, inPairs, planReuse, type loadSettings, type Reuse } from '../../../toolkit';
import { FILES, PARTICIPANTS } from '../documents/indices';
import type { ByFamily } from './by-family';

export interface StudyReuse {
  readonly participants: Reuse;
  readonly files: Reuse;
}

/** What a run builds of a study. */
export interface Selection {
  readonly tables: ByFamily;
  /** The links of the files that get a document. */
  readonly fileLinks: ByFamily['fileLinks'];
  readonly reuse?: StudyReuse;
}

export interface WholeStudy {
  readonly studyId: string;
  readonly tables: ByFamily;
  /** What the documents depend on besides the tables. */
  readonly common: unknown;
}

type OfHouseholds = Dataset<{ readonly household: string }>;

export const wholeStudy = ({ tables }: WholeStudy): Selection => ({ tables, fileLinks: tables.fileLinks });

/** A participant's document is made from its family's rows, and a file's from those of every family that it links. */
export async function changedFamilies(
  study: WholeStudy,
  settings: z.output<typeof loadSettings>,
  task: Task,
): Promise<Selection> {
  if (!canReuse(task, settings)) return wholeStudy(study);
  const { studyId: scope, tables, common } = study;
  const families = await digestsBy(task, tables, 'household');
  const on = { household: 'key' } as const;
  const links = tables.fileLinks.join(families, { on });
  const ofParticipants = tables.participants.join(families, { on }).rename({ kf_id: 'id', digest: 'origin' });
  const ofFiles = (await digestsBy(task, { links }, 'genomic_file_id')).rename({ key: 'id', digest: 'origin' });
  const [participants, files] = await Promise.all([
    planReuse(task, settings, { ...PARTICIPANTS, scope }, { origins: ofParticipants, common }),
    planReuse(task, settings, { ...FILES, scope }, { origins: ofFiles, common }),
  ]);

  const reuse = { participants: participants.reuse, files: files.reuse };
  if (!participants.stale) return { ...wholeStudy(study), reuse };
  const fileLinks = files.stale
    ? await tables.fileLinks.join(files.stale, { on: { genomic_file_id: 'id' }, type: 'semi' }).materialize()
    : tables.fileLinks;
  const needed = await tables.participants
    .join(participants.stale, { on: { kf_id: 'id' }, type: 'semi' })
    .select('household')
    .union(fileLinks.select('household'))
    .distinct()
    .materialize();
  const narrowed = await inPairs(Object.entries<OfHouseholds>(tables), async ([name, rows]) => [
    name,
    await rows.join(needed, { on: 'household', type: 'semi' }).materialize(),
  ]);
  return { tables: Object.fromEntries(narrowed) as ByFamily, fileLinks, reuse };
}

// What a sync finds when it holds its specs against the source.
import { createHash } from 'node:crypto';
import { stat } from 'node:fs/promises';
import type { ChangeLog, Subscription } from '../connectors/api/change-log';
import type { Source } from '../connectors/api/source';
import type { Task } from '../core/context';
import { UsageError } from '../core/errors';
import { checksumOf } from '../runtime/checksum';
import { comparingFilters, readClock } from '../specs/sql/clock';
import { checkSpec, type SpecSourceSettings } from '../specs/plan/check';
import { bottomUp, type Hop, type Node } from '../specs/plan/node';
import type { IndexSpec } from '../specs/read/model';
import { rolesOf, type Role } from './follow/root-lookup';

export interface SurveyedIndex {
  readonly spec: IndexSpec;
  readonly root: Node;
  /** Those whose tables are in the source, with no file above them. The root's is first. */
  readonly roles: readonly Role[];
}

export interface Survey {
  readonly indices: readonly SurveyedIndex[];
  /** Its watches are the roles of one index after another. */
  readonly subscription: Subscription;
  /** Each table whose changes would be missed, with the reason. */
  readonly unfollowed: readonly string[];
  /** Of all that decides the documents, besides the rows and the spec's own files. */
  readonly fingerprint: string;
  /** Says what has changed since, if anything has. */
  outdatedBy(): Promise<string | undefined>;
}

export const isInSource = (hop: Hop, source: Source): boolean =>
  hop.table.dialect === source.dialect && (!hop.before || isInSource(hop.before, source));

const versionsOf = async (files: readonly string[]): Promise<string> =>
  (await Promise.all(files.map((file) => stat(file)))).map(({ mtimeMs, size }) => `${mtimeMs} ${size}`).join();

/** When time passes, no row changes, so the log could not say which documents such a filter now lets in or leaves out. */
async function refuseClockFilters(task: Task, source: Source, root: Node): Promise<void> {
  const filters = comparingFilters(root);
  if (!filters.length) return;
  await source.snapshot(task, [], async (reader) => {
    for (const filter of filters) {
      const [reading] = await readClock(filter, reader);
      if (!reading) continue;
      throw filter.at.error(
        `the filter on "${filter.column.name}" reads the clock ("${reading.written}"), which a sync cannot follow.`,
        'Give a fixed time, filter in your searches, or make releases with "centric schedule".',
      );
    }
  });
}

export async function survey(
  task: Task,
  {
    specs,
    settings,
    source,
    log,
  }: { specs: readonly IndexSpec[]; settings: SpecSourceSettings; source: Source; log: ChangeLog },
): Promise<Survey> {
  const indices: SurveyedIndex[] = [];
  const unfollowed = new Set<string>();
  for (const spec of specs) {
    const root = await checkSpec(task, spec, settings, { file: specs });
    if (!isInSource(root.hop, source))
      throw new UsageError(
        `The root of ${spec.index} is a file, which has no log to follow.`,
        'Use "centric schedule".',
      );
    await refuseClockFilters(task, source, root);
    const roles = rolesOf(root);
    for (const { table } of roles.map(({ hop }) => hop).filter((hop) => !isInSource(hop, source)))
      unfollowed.add(`${table.name}: it is ${table.dialect === source.dialect ? 'reached through a file' : 'a file'}`);
    indices.push({ spec, root, roles: roles.filter(({ hop }) => isInSource(hop, source)) });
  }
  const roles = indices.flatMap((index) => index.roles);
  const watches = roles.map(({ watch }) => watch);
  const subscription = await log.subscribe(watches);
  for (const [watch, reason] of subscription.unfollowed)
    unfollowed.add(`${roles[watch]?.hop.table.name ?? ''}: ${reason}`);

  const cells = indices.flatMap(({ root }) => bottomUp(root)).flatMap((node) => node.cells);
  const ontologies = [...new Set(cells.flatMap(({ ontology }) => ontology?.name ?? []))];
  const versions = await versionsOf(ontologies);
  const facts = [subscription.fingerprint, watches, await Promise.all(ontologies.map((file) => checksumOf(file)))];
  return {
    indices,
    subscription,
    unfollowed: [...unfollowed],
    fingerprint: createHash('sha256').update(JSON.stringify(facts)).digest('hex').slice(0, 32),
    async outdatedBy() {
      if (await subscription.hasChanged()) return 'the definition of a table has changed';
      return (await versionsOf(ontologies)) === versions ? undefined : 'an ontology has changed';
    },
  };
}

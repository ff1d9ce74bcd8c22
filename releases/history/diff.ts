import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { byKey } from '../../core/collections';
import type { Context } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { Dataset } from '../../dataset/dataset';
import { fetchChecked } from '../../runtime/store/fetch';
import { duckdb } from '../../runtime/duckdb';
import type { DocumentHash, Target } from '../documents';
import { changesBetween, noDocumentHashes, type Change } from '../staging/document-hashes';
import { findManifest } from '../staging/manifest';
import { ageOf, keyOf, nameOf, predecessorOf, type Build, type Builds } from './record';

export interface BuildPair {
  readonly before: Build | undefined;
  readonly after: Build;
}

export interface Difference
  extends Target, Record<Change, { readonly count: number; readonly ids: readonly string[] }> {
  readonly from: string | undefined;
  readonly to: string;
}

/**
 * Pairs each build of the release `to` with the build that readers saw as of the release `from`. By default `to` is the
 * latest release, and each build is paired with the one that it replaces.
 */
export function pairBuilds(builds: Builds, from: string | undefined, to: string | undefined): BuildPair[] {
  const inOrder = builds.toSorted(byKey(ageOf));
  const find = (release: string | undefined): Build => {
    const found = inOrder.findLast((build) => release === undefined || build.release === release);
    if (found) return found;
    throw new TerminalError(
      release === undefined ? 'There are no releases.' : `There is no release ${release}.`,
      '"centric releases" lists them.',
    );
  };
  const { release } = find(to);
  const start = from === undefined ? undefined : find(from);
  const afters = new Map(inOrder.filter((build) => build.release === release).map((build) => [keyOf(build), build]));
  return [...afters].map(([key, after]) => {
    if (!start) return { after, before: predecessorOf(builds, after) };
    const isBefore = (build: Build): boolean =>
      build.release === start.release || (!!build.publishedAt && ageOf(build) < ageOf(start));
    return { after, before: inOrder.findLast((build) => keyOf(build) === key && isBefore(build)) };
  });
}

/** Compares the manifests of two builds, and lists the first `limit` ids of each kind of change. */
export async function diffBuilds({ before, after }: BuildPair, limit: number, context: Context): Promise<Difference> {
  const scratch = await mkdtemp(join(context.scratch, 'diff-'));
  const session = await duckdb.open({ context, scratch });

  async function loadDocumentHashes(build: Build | undefined): Promise<Dataset<DocumentHash>> {
    if (!build || build.withdrawal) return noDocumentHashes(session);
    const manifest = await findManifest(context.store, build.run, build);
    if (manifest) return Dataset.fromParquet(session, await fetchChecked(context.store, manifest.file, scratch));
    throw new TerminalError(
      `The store has no manifest of ${nameOf(build)} in release ${build.release}.`,
      'It was pruned, or written to another store: check --home and --store.',
    );
  }

  async function summarise(rows: Dataset<DocumentHash>): Promise<Difference[Change]> {
    const first = await rows.select('id').sort('id').limit(limit).toArray();
    return { count: await rows.count(), ids: first.map(({ id }) => id) };
  }

  try {
    const { added, changed, removed } = changesBetween(
      await loadDocumentHashes(before),
      await loadDocumentHashes(after),
    );
    const { type, scope, release } = after;
    return {
      type,
      scope,
      from: before?.release,
      to: release,
      added: await summarise(added),
      changed: await summarise(changed),
      removed: await summarise(removed),
    };
  } finally {
    session.close();
    await rm(scratch, { recursive: true, force: true });
  }
}

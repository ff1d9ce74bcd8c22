import type { Client } from '@elastic/elasticsearch';
import { groupBy } from '../../../core/collections';
import type { Target } from '../../../releases/documents';
import type { Builds } from '../../../releases/history/record';
import { ifAvailable } from '../client/errors';
import { aliasName, describeIndices, indexName, indexPrefix, plainAlias, type IndexInfo } from './indices';
import { refuseSynced } from './synced';
import {
  userAliasesOf,
  planUserAliasMoves,
  type AliasAction,
  type PinnedAliases,
  type Succession,
} from './user-aliases';

/** Whether an index holds a target. One without metadata, such as an earlier ETL's, is recognised by its name. */
function holds(target: Target, { name, metadata }: IndexInfo): boolean {
  if (target.scope === undefined) return true;
  return metadata
    ? metadata.scope === undefined || metadata.scope === target.scope
    : name.startsWith(indexPrefix(target));
}

interface PublishedType {
  /** The aliases through which readers see this type of document. */
  readonly names: readonly string[];
  /** The indices behind those aliases, or an index that itself has one of those names. */
  readonly live: readonly IndexInfo[];
}

/**
 * Reads the aliases and live indices of a type. Readers may use the type's plain, lower-case alias, so that is moved
 * along with the main one if it exists or differs only in case.
 */
export async function readPublishedType(client: Client, target: Target): Promise<PublishedType> {
  const [alias, plain] = [aliasName(target), plainAlias(target)];
  const underPlain = await describeIndices(client, plain);
  // The user's rights may cover only the plain alias, with which the names of the indices begin.
  const underOwn = alias === plain ? undefined : await ifAvailable(describeIndices(client, alias));
  if (!underOwn) return { names: [plain], live: underPlain };
  return {
    names: underPlain.length || plain === alias.toLowerCase() ? [alias, plain] : [alias],
    live: [...new Map([...underPlain, ...underOwn].map((known) => [known.name, known])).values()],
  };
}

/** The indices through which readers see a target now. */
export async function findLiveIndices(client: Client, target: Target): Promise<IndexInfo[]> {
  return (await readPublishedType(client, target)).live.filter((known) => holds(target, known));
}

const isOfType = (target: Target, { metadata }: IndexInfo): boolean =>
  metadata !== undefined && plainAlias(metadata) === plainAlias(target);

/** Picks the live indices that a release of the target would replace although centric did not make them for it. */
export const foreignIndices = (target: Target, live: readonly IndexInfo[]): IndexInfo[] =>
  live.filter((known) => holds(target, known) && !isOfType(target, known));

const indicesOf = (builds: Builds): string[] =>
  builds.filter(({ withdrawal }) => !withdrawal).map((build) => indexName(build, build.release));

function movesOfType(wanted: readonly string[], { names, live }: PublishedType): AliasAction[] {
  return names.flatMap((alias) => {
    const shown = live.filter(({ aliases }) => aliases.includes(alias)).map(({ name }) => name);
    return [
      ...shown.filter((index) => !wanted.includes(index)).map((index) => ({ remove: { index, alias } })),
      ...wanted.filter((index) => !shown.includes(index)).map((index) => ({ add: { index, alias } })),
    ];
  });
}

function successionOf(index: IndexInfo, builds: Builds): Succession {
  const replacing = builds.filter((build) => holds(build, index));
  const widens = index.metadata?.scope !== undefined && replacing.some(({ scope }) => scope === undefined);
  return { index, successors: indicesOf(replacing), widens };
}

export interface AliasMoves {
  /** The actions that move the aliases of the document types. */
  readonly ofTypes: readonly AliasAction[];
  /** The actions that move the aliases that users have added. */
  readonly ofUsers: readonly AliasAction[];
  readonly pinned: PinnedAliases;
  readonly warnings: readonly string[];
}

/** Plans the alias actions that show these builds to readers in place of the builds that they replace. */
export async function planAliasMoves(
  client: Client,
  goingLive: Builds,
  pinnedBefore: PinnedAliases,
): Promise<AliasMoves> {
  const ofTypes: AliasAction[] = [];
  const ofUsers: AliasAction[] = [];
  const warnings: string[] = [];
  let pinned = pinnedBefore;
  for (const [type, builds] of groupBy(goingLive, (build) => build.type)) {
    const shown = await readPublishedType(client, { type });
    const { names, live } = shown;
    await refuseSynced(client, live);
    const added = indicesOf(builds);
    const staying = live.filter((known) => !builds.some((build) => holds(build, known))).map(({ name }) => name);
    const wanted = [...new Set([...staying, ...added])];
    ofTypes.push(...movesOfType(wanted, shown));

    const replaced = live.filter(({ name }) => !wanted.includes(name));
    const successions = replaced
      .filter((known) => isOfType({ type }, known))
      .map((known) => successionOf(known, builds));
    const incoming = added.filter((index) => !live.some(({ name }) => name === index));
    const moves = await planUserAliasMoves(client, names, successions, incoming, pinned);
    ofUsers.push(...moves.actions);
    warnings.push(...moves.warnings);
    pinned = moves.pinned;
    // Another tool may still write through the other aliases of its index.
    for (const foreign of replaced.filter((known) => !isOfType({ type }, known))) {
      const left = userAliasesOf(foreign, names);
      const rest = left.length ? ` Its other aliases stay there: ${left.join(', ')}.` : '';
      warnings.push(
        `The alias ${aliasName({ type })} is taken from ${foreign.name}, which centric did not make for it.${rest}`,
      );
    }
  }
  return { ofTypes, ofUsers, pinned, warnings };
}

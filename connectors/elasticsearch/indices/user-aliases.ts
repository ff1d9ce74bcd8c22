// Users put their own aliases on the live index, such as a filtered one for each tenant. They move with each release.
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { isDeepStrictEqual } from 'node:util';
import type { Client, estypes } from '@elastic/elasticsearch';
import { TransientError } from '../../../core/errors';
import { parseExact } from '../../../runtime/json/exact';
import { describeIndices, LOADING_ALIAS, type IndexInfo } from './indices';
import { SYNC_ALIAS } from './synced';

export type AliasAction = estypes.IndicesUpdateAliasesAction;

/** An alias's filter, routing, `is_write_index` and `is_hidden`. */
type AliasOptions = Omit<estypes.IndicesUpdateAliasesAddAction, 'index' | 'alias'>;

/**
 * For each live index, the aliases that it already had when it went live. Whoever added them meant that particular
 * release, so they stay with the index when it is replaced.
 */
export type PinnedAliases = Readonly<Record<string, readonly string[]>>;

/** A live index that is being replaced, and the indices that take its place. A withdrawn index has no successors. */
export interface Succession {
  readonly index: IndexInfo;
  readonly successors: readonly string[];
  /** Whether the successor holds other scopes too, so that an alias moved there would show more than before. */
  readonly widens: boolean;
}

export interface UserAliasMoves {
  readonly actions: readonly AliasAction[];
  readonly pinned: PinnedAliases;
  /** A sentence for each alias that stays on an index which is no longer live. */
  readonly warnings: readonly string[];
}

/** The aliases of an index, apart from those that show its type and those through which centric writes. */
export const userAliasesOf = ({ aliases }: IndexInfo, typeAliases: readonly string[]): string[] =>
  aliases.filter(
    (name) => !typeAliases.includes(name) && !name.startsWith(LOADING_ALIAS) && !name.startsWith(SYNC_ALIAS),
  );

/**
 * Reads the options of an index's aliases. The client's own parser would round a 64-bit id in a filter, and the alias
 * would then show another tenant's documents.
 */
async function readOptions(client: Client, index: string): Promise<Record<string, AliasOptions>> {
  const { statusCode, body } = await client.transport.request<Readable>(
    { method: 'GET', path: `/${encodeURIComponent(index)}`, querystring: { filter_path: '*.aliases' } },
    { asStream: true, meta: true },
  );
  const reply = await text(body);
  if (statusCode !== 200)
    throw new TransientError(`The aliases of ${index} could not be read (${statusCode}).`, 'Try again.');
  return (parseExact(reply) as Record<string, { aliases: Record<string, AliasOptions> }>)[index]?.aliases ?? {};
}

const showsTheSame = (a: AliasOptions, b: AliasOptions | undefined): boolean =>
  b !== undefined && isDeepStrictEqual({ ...a, is_write_index: undefined }, { ...b, is_write_index: undefined });

/** Plans how the users' aliases of one type move from the replaced indices to the `incoming` ones. */
export async function planUserAliasMoves(
  client: Client,
  typeAliases: readonly string[],
  successions: readonly Succession[],
  incoming: readonly string[],
  pinnedBefore: PinnedAliases,
): Promise<UserAliasMoves> {
  const alreadyThere = new Map<string, string[]>();
  for (const name of incoming)
    for (const index of await describeIndices(client, name)) alreadyThere.set(name, userAliasesOf(index, typeAliases));
  const optionsOf = new Map<string, Record<string, AliasOptions>>();
  for (const { index } of successions) {
    if (userAliasesOf(index, typeAliases).length) optionsOf.set(index.name, await readOptions(client, index.name));
  }

  const removals: AliasAction[] = [];
  const additions = new Map<string, AliasAction>();
  const warnings: string[] = [];
  const keyOf = (index: string, alias: string): string => `${index} ${alias}`;

  function reasonToStay(
    { index, successors, widens }: Succession,
    alias: string,
    options: AliasOptions,
  ): string | undefined {
    // A withdrawn index loses every alias, so that its documents cannot be seen through any of them.
    if (!successors.length) return undefined;
    const isOnSuccessor = successors.some((name) => alreadyThere.get(name)?.includes(alias));
    if (pinnedBefore[index.name]?.includes(alias) && !isOnSuccessor) return 'it was put there while that was not live';
    const isOnEveryScope = successions.every((other) =>
      showsTheSame(options, optionsOf.get(other.index.name)?.[alias]),
    );
    return widens && !isOnEveryScope ? `${successors.join()} holds other scopes too` : undefined;
  }

  for (const succession of successions) {
    const { index, successors } = succession;
    for (const alias of userAliasesOf(index, typeAliases)) {
      const options = optionsOf.get(index.name)?.[alias];
      // Someone has removed the alias since the index was listed.
      if (!options) continue;
      const reason = reasonToStay(succession, alias, options);
      if (reason) {
        warnings.push(`The alias ${alias} stays on ${index.name}, which is replaced, because ${reason}.`);
        continue;
      }
      removals.push({ remove: { index: index.name, alias } });
      for (const [position, successor] of successors.entries()) {
        const key = keyOf(successor, alias);
        if (additions.get(key)?.add?.is_write_index) continue;
        // An alias can have only one write index.
        const demoted = position > 0 && options.is_write_index ? { is_write_index: false } : {};
        additions.set(key, { add: { ...options, ...demoted, index: successor, alias } });
      }
    }
  }

  const pinned = new Map(Object.entries(pinnedBefore));
  for (const { index } of successions) pinned.delete(index.name);
  for (const [index, aliases] of alreadyThere) {
    const own = aliases.filter((alias) => !additions.has(keyOf(index, alias)));
    if (own.length) pinned.set(index, own);
  }
  return { actions: [...removals, ...additions.values()], pinned: Object.fromEntries(pinned), warnings };
}

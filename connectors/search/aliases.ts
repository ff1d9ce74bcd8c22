import type { Client, estypes } from '@elastic/elasticsearch';
import { TransientError } from '../../core/errors';
import type { Target } from '../release/documents';
import { statusOf } from './errors';
import { aliasName, describeIndices, indexName, indexPrefix, type KnownIndex } from './indices';

/** An index without a mark, such as one from the ETL that ran before, is recognised by its name. */
function holds(target: Target, { name, mark }: KnownIndex): boolean {
  if (target.scope === undefined) return true;
  return mark ? mark.scope === undefined || mark.scope === target.scope : name.startsWith(indexPrefix(target));
}

async function missingActions(
  client: Client,
  targets: readonly Target[],
  release: string,
): Promise<estypes.IndicesUpdateAliasesAction[]> {
  const live = new Map<string, KnownIndex[]>();
  for (const alias of new Set(targets.map(aliasName))) live.set(alias, await describeIndices(client, alias));
  return targets.flatMap((target) => {
    const alias = aliasName(target);
    const index = indexName(target, release);
    const current = (live.get(alias) ?? []).filter((known) => holds(target, known)).map(({ name }) => name);
    return [
      // Without `must_exist` a remove that matches nothing passes, and the alias would span two releases.
      ...current.filter((name) => name !== index).map((name) => ({ remove: { index: name, alias, must_exist: true } })),
      ...(current.includes(index) ? [] : [{ add: { index, alias } }]),
    ];
  });
}

/** Points every alias at the release in one atomic call. It reads the aliases before and after, so it can be repeated. */
export async function moveAliases(client: Client, targets: readonly Target[], release: string): Promise<void> {
  const actions = await missingActions(client, targets, release);
  if (!actions.length) return;
  try {
    await client.indices.updateAliases({ actions });
  } catch (error) {
    if (statusOf(error) !== 404) throw error;
  }
  if ((await missingActions(client, targets, release)).length) {
    throw new TransientError('The aliases changed while the release was being published.', 'It is tried again.');
  }
}

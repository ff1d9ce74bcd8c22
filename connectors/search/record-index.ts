// The record of releases lives in the search engine, so it lasts as long as the indices that it describes.
//
// Each version of the record is a document, and an alias names the current one. A commit moves that alias in the same
// atomic call as the readers' aliases, and the call fails if the alias has moved since the record was read. So two
// runs cannot both publish on the same basis, and there is no lock for a frozen worker to hold.
import { randomUUID } from 'node:crypto';
import type { Client, estypes } from '@elastic/elasticsearch';
import { TerminalError } from '../../core/errors';
import type { ReleaseRecord } from '../release/destination';
import type { Target } from '../release/documents';
import { parseRecord, RECORD_FORMAT, type Builds } from '../release/record';
import { causeOf, statusOf } from './errors';
import { aliasName, describeIndices, indexName, indexPrefix, type KnownIndex } from './indices';

const INDEX = 'centric-releases';
const EMPTY = `${INDEX}-0`;

type Action = estypes.IndicesUpdateAliasesAction;

/** An index without a mark, such as one from the ETL that ran before, is recognised by its name. */
function holds(target: Target, { name, mark }: KnownIndex): boolean {
  if (target.scope === undefined) return true;
  return mark ? mark.scope === undefined || mark.scope === target.scope : name.startsWith(indexPrefix(target));
}

/** The indices through which readers see a target now. */
export async function liveIndices(client: Client, target: Target): Promise<KnownIndex[]> {
  return (await describeIndices(client, aliasName(target))).filter((known) => holds(target, known));
}

async function currentVersion(client: Client): Promise<string> {
  const [known] = await describeIndices(client, INDEX);
  const version = known ? known.aliases.find((alias) => alias.startsWith(`${INDEX}-`)) : EMPTY;
  if (version !== undefined) return version;
  throw new TerminalError(
    `The index ${INDEX} has lost the alias that names its current record.`,
    'Restore it from a snapshot, or delete the index to start a new record.',
  );
}

export async function readRecord(client: Client): Promise<ReleaseRecord> {
  const version = await currentVersion(client);
  if (version === EMPTY) return { version, builds: [] };
  const { _source: record } = await client.get({ index: INDEX, id: version }, { ignore: [404] });
  if (record) return { version, builds: parseRecord(record, INDEX) };
  if ((await currentVersion(client)) !== version) return readRecord(client);
  throw new TerminalError(
    `The index ${INDEX} has lost its current record.`,
    'Restore it from a snapshot, or delete the index to start a new record.',
  );
}

async function createIndex(client: Client): Promise<void> {
  const settings = { hidden: true, number_of_shards: 1, auto_expand_replicas: '0-2' };
  await client.indices
    .create({ index: INDEX, settings, mappings: { enabled: false }, aliases: { [EMPTY]: { is_hidden: true } } })
    .catch((error: unknown) => {
      if (causeOf(error).type !== 'resource_already_exists_exception') throw error;
    });
}

/** Without `must_exist` a remove that matches nothing passes, and the alias would span two releases. */
const remove = (index: string, alias: string): Action => ({ remove: { index, alias, must_exist: true } });

async function aliasMoves(client: Client, goingLive: Builds): Promise<Action[]> {
  const live = new Map<string, KnownIndex[]>();
  for (const alias of new Set(goingLive.map(aliasName))) live.set(alias, await describeIndices(client, alias));
  const moves = goingLive.flatMap((build) => {
    const alias = aliasName(build);
    const index = build.withdrawal ? undefined : indexName(build, build.release);
    const old = (live.get(alias) ?? []).filter((known) => holds(build, known) && known.name !== index);
    return [...old.map(({ name }) => remove(name, alias)), ...(index === undefined ? [] : [{ add: { index, alias } }])];
  });
  return [...new Map(moves.map((move) => [JSON.stringify(move), move])).values()];
}

export async function commitRecord(
  client: Client,
  basis: ReleaseRecord,
  builds: Builds,
  goingLive: Builds,
  alongside: readonly Action[] = [],
): Promise<boolean> {
  if (basis.version === EMPTY) await createIndex(client);
  const version = `${INDEX}-${randomUUID()}`;
  const forget = (id: string): Promise<unknown> => client.delete({ index: INDEX, id }, { ignore: [404] });
  await client.index({ index: INDEX, id: version, document: { format: RECORD_FORMAT, builds } });
  const actions = [
    remove(INDEX, basis.version),
    { add: { index: INDEX, alias: version, is_hidden: true } },
    ...(await aliasMoves(client, goingLive)),
    ...alongside,
  ];
  try {
    await client.indices.updateAliases({ actions });
  } catch (error) {
    // Another commit came first. After any other failure this one may have gone through, so its document stays.
    if (statusOf(error) !== 404) throw error;
    await forget(version);
    return false;
  }
  await forget(basis.version);
  return true;
}

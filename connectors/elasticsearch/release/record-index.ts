// The record of releases lives in the search engine, so it lasts as long as the indices that it describes.
//
// Each version of the record is a document, and an alias names the current one. A commit moves that alias in the same
// atomic call as the readers' aliases, and the call fails if the alias has moved since the record was read. So two
// runs cannot both publish on the same basis, and there is no lock for a frozen worker to hold.
import { randomUUID } from 'node:crypto';
import type { Client } from '@elastic/elasticsearch';
import { sortedDistinct } from '../../../core/collections';
import type { Logger } from '../../../core/context';
import { TerminalError } from '../../../core/errors';
import type { ReleaseRecord } from '../../../releases/destination';
import { parseRecord, RECORD_FORMAT, type Builds } from '../../../releases/history/record';
import { stringifyExact } from '../../../runtime/json/exact';
import { planAliasMoves } from '../indices/aliases';
import type { AliasAction, PinnedAliases } from '../indices/user-aliases';
import { causeOf, reasonsOf, statusOf } from '../client/errors';
import { describeIndices, type IndexInfo } from '../indices/indices';
import { HIDDEN_SETTINGS, withAcceptedSettings } from '../indices/index-settings';

const INDEX = 'centric-releases';
const EMPTY = `${INDEX}-0`;
const TOKEN = `${INDEX}-token`;

/** The record, with what only a search engine has to remember. */
interface SearchRecord extends ReleaseRecord {
  readonly pinnedAliases?: PinnedAliases;
}

async function readVersion(client: Client): Promise<string> {
  const [known] = await describeIndices(client, INDEX);
  const version = known ? known.aliases.find((alias) => alias.startsWith(`${INDEX}-`)) : EMPTY;
  if (version !== undefined) return version;
  throw new TerminalError(
    `The index ${INDEX} has lost the alias that names its current record.`,
    'Restore it from a snapshot, or delete the index to start a new record.',
  );
}

export async function readRecord(client: Client): Promise<SearchRecord> {
  const version = await readVersion(client);
  if (version === EMPTY) return { version, builds: [] };
  const { _source: record } = await client.get<Pick<SearchRecord, 'pinnedAliases'>>(
    { index: INDEX, id: version },
    { ignore: [404] },
  );
  if (record) return { version, builds: parseRecord(record, INDEX), pinnedAliases: record.pinnedAliases };
  if ((await readVersion(client)) !== version) return readRecord(client);
  throw new TerminalError(
    `The index ${INDEX} has lost its current record.`,
    'Restore it from a snapshot, or delete the index to start a new record.',
  );
}

async function createIndex(client: Client): Promise<void> {
  await withAcceptedSettings(HIDDEN_SETTINGS, (settings) =>
    client.indices.create({
      index: INDEX,
      settings,
      mappings: { enabled: false },
      aliases: { [EMPTY]: { is_hidden: true } },
    }),
  ).catch((error: unknown) => {
    if (causeOf(error).type !== 'resource_already_exists_exception') throw error;
  });
}

/** Applies alias actions atomically. It returns false, with nothing changed, if another commit came first. */
async function moveAliases(client: Client, actions: AliasAction[]): Promise<boolean> {
  try {
    // The client's own serialiser cannot write the long numbers that a user's filter may hold.
    await client.transport.request(
      { method: 'POST', path: '/_aliases', body: stringifyExact({ actions }) },
      { headers: { 'content-type': 'application/json', accept: 'application/json' } },
    );
    return true;
  } catch (error) {
    if (statusOf(error) === 404 || reasonsOf(causeOf(error)).includes(`[${TOKEN}] has more than one write index`))
      return false;
    throw error;
  }
}

const isCurrent = ({ aliases }: IndexInfo): boolean => aliases.includes(TOKEN);

/**
 * Commits on an engine that has no `must_exist`. Each commit adds an empty index as its token and removes the previous
 * token. The whole call fails if an index to remove is gone, or if an alias would get two write indices.
 */
async function moveAliasesWithToken(client: Client, basis: string, actions: AliasAction[]): Promise<boolean> {
  // Check that the basis is still current, which proves that the tokens just listed belong to no later commit.
  if ((await readVersion(client)) !== basis) return false;
  const index = `${TOKEN}-${randomUUID()}`;
  await withAcceptedSettings(HIDDEN_SETTINGS, (settings) => client.indices.create({ index, settings }));
  if (await moveAliases(client, [...actions, { add: { index, alias: TOKEN, is_write_index: true, is_hidden: true } }]))
    return true;
  await client.indices.delete({ index }, { ignore: [404] });
  return false;
}

/** Makes a removal fail if it matches nothing. Otherwise it would pass, and the alias would span two releases. */
const withMustExist = (action: AliasAction): AliasAction =>
  action.remove ? { remove: { ...action.remove, must_exist: true } } : action;

/** Does the actions in one step, unless the record has moved on from `basis`. */
async function moveAliasesOn(client: Client, basis: string, wanted: AliasAction[]): Promise<boolean> {
  const tokens = await describeIndices(client, `${TOKEN}-*`, { hidden: true });
  const actions = [...wanted, ...tokens.filter(isCurrent).map(({ name }) => ({ remove_index: { index: name } }))];
  const done = await moveAliases(client, actions.map(withMustExist)).catch((error: unknown) => {
    if (!reasonsOf(causeOf(error)).includes('unknown field [must_exist]')) throw error;
    return moveAliasesWithToken(client, basis, actions);
  });
  // Delete the tokens of commits that lost a race or crashed.
  for (const { name } of done ? tokens.filter((token) => !isCurrent(token)) : [])
    await client.indices.delete({ index: name }, { ignore: [404] });
  return done;
}

/** Explains the error that the engine gives when an alias's filter does not fit the mappings of its new index. */
function explainRefusedFilter(error: unknown): never {
  const reasons = reasonsOf(causeOf(error));
  const alias = /failed to parse filter for alias \[(.+?)\]/.exec(reasons)?.[1];
  if (alias === undefined) throw error;
  throw new TerminalError(
    `The filter of the alias ${alias} does not fit the mappings of this release, so no alias was moved.`,
    'Change that filter or remove the alias, and try again.',
    { detail: reasons },
  );
}

/** Stores `builds` as the record and shows `goingLive` to readers, unless the record has moved on from `basis`. */
export async function commitRecord(
  client: Client,
  basis: SearchRecord,
  builds: Builds,
  goingLive: Builds,
  alongside: readonly AliasAction[] = [],
  log?: Logger,
): Promise<boolean> {
  if (basis.version === EMPTY) await createIndex(client);
  const version = `${INDEX}-${randomUUID()}`;
  const forget = (id: string): Promise<unknown> => client.delete({ index: INDEX, id }, { ignore: [404] });
  const moves = await planAliasMoves(client, goingLive, basis.pinnedAliases ?? {});
  const document = { format: RECORD_FORMAT, builds, pinnedAliases: moves.pinned };
  await client.index({ index: INDEX, id: version, document });
  const actions = [
    { remove: { index: INDEX, alias: basis.version } },
    { add: { index: INDEX, alias: version, is_hidden: true } },
    ...moves.ofTypes,
    ...alongside,
  ];
  const warnings = [...moves.warnings];
  // If this throws, the commit may still have gone through, so its document is not deleted.
  const done = await moveAliasesOn(client, basis.version, [...actions, ...moves.ofUsers]).catch((error: unknown) => {
    // An administrator may have added aliases that this user has no rights to. They must not stop every release.
    if (!moves.ofUsers.length || causeOf(error).type !== 'security_exception') return explainRefusedFilter(error);
    const names = sortedDistinct(moves.ofUsers.flatMap(({ remove }) => remove?.alias ?? [])).join(', ');
    warnings.push(
      `These aliases stay on the replaced release, since this user may not move them all: ${names}. Move them, and grant it the right to manage them.`,
    );
    return moveAliasesOn(client, basis.version, actions);
  });
  if (done) for (const warning of warnings) log?.warn({}, warning);
  await forget(done ? basis.version : version);
  return done;
}

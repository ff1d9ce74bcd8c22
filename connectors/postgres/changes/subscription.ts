import { groupBy } from '../../../core/collections';
import { TransientError } from '../../../core/errors';
import { Sql, sql } from '../../../dataset/sql';
import type { AddedRows, SubscribedTable, Subscription, TableUse } from '../../api/change-log';
import { quoteName } from '../snapshot';
import { SlotStream } from './change-stream';
import type { TableListener } from './changed-keys';
import { readCatalogHash } from './fingerprint';
import { keySql } from './key-sql';
import { keysByTable, obstacleTo, storedIn } from './publication';
import { readRelations, type Relation, type Relations } from './relations';
import { lsnText } from './replication';
import { findColumn, tableRoute, viewRoutes, type TableRoute } from './routes';
import { compareFacts, readSchemaFacts, type SchemaFacts } from './schema-facts';
import type { Sessions } from './sessions';
import { planSetup } from './set-up';
import type { Slot } from './slot';
import { readViewShape, type ViewShape } from './view-shape';

function missingIndexes(routes: readonly TableRoute[], relations: Relations): string[] {
  const statements = routes
    .flatMap(({ lookups }) => lookups)
    .filter(({ relation, columns }) =>
      storedIn(relations, relation).some(({ indexed }) => !columns.some((name) => indexed.includes(name))),
    )
    .map(({ relation: { name, kind, columns: all }, columns }) => {
      const isList = all.some((column) => columns.includes(column.name) && column.type.endsWith('[]'));
      // A list is unnested to be joined, which no index helps. A partitioned table cannot be indexed concurrently.
      return isList
        ? ''
        : `CREATE INDEX ${kind === 'p' ? '' : 'CONCURRENTLY '}ON ${name} (${columns.map(quoteName).join(', ')});`;
    });
  return [...new Set(statements.filter(Boolean))].map(
    (statement) => `A join has no index, so a change scans a whole table: ${statement}`,
  );
}

/** The keys of all rows of a table that is new among those of a listener's target. */
function addedRowsOf({ target, name, keys }: TableListener): AddedRows {
  const columns = keys.map((key) => Sql.identifier(key));
  const hasKey = columns.map((column) => sql`${column} IS NOT NULL`);
  const keysQuery = sql`SELECT DISTINCT ${Sql.join(columns)} FROM ONLY ${Sql.raw(name)} WHERE ${Sql.join(hasKey, ' AND ')}`;
  return { table: target, keys: keysQuery };
}

/** Works out how these uses are followed through `slot`, and the publication of the same name. */
export async function subscribe(
  sessions: Sessions,
  slot: Slot,
  uses: readonly TableUse[],
  version: number,
): Promise<Subscription> {
  const { name } = slot;
  const ids = new Set(uses.map(({ table }) => table));
  const shapes = new Map<string, ViewShape | string>();
  const first = await readRelations(sessions, [...ids], name);
  for (const { id, definition } of first.values()) {
    const shape = definition === null ? undefined : await readViewShape(definition, sessions);
    if (shape) shapes.set(id, shape);
    if (typeof shape === 'object') shape.tables.forEach((table) => ids.add(table));
  }
  // The relations are read again after the hash, so that no change to them can slip in between unnoticed.
  const catalogHash = await readCatalogHash(sessions, [...ids], name);
  const hasChanged = async (): Promise<boolean> => (await readCatalogHash(sessions, [...ids], name)) !== catalogHash;
  const relations = await readRelations(sessions, [...ids], name);
  if (
    [...ids].some(
      (id) => !relations.has(id) || (first.has(id) && relations.get(id)?.definition !== first.get(id)?.definition),
    )
  )
    throw new TransientError('A table has just been dropped or redefined.', 'The next attempt takes that in.');

  function routesOf(use: TableUse): TableRoute[] | string {
    const [relation, shape] = [relations.get(use.table), shapes.get(use.table)];
    if (!relation) return 'it is gone';
    if (typeof shape === 'string') return `it is a view with ${shape}`;
    const routes = shape ? viewRoutes(relation, shape, relations, use) : [tableRoute(relation, use)];
    return typeof routes === 'string' ? `it is a view, and ${routes}` : routes;
  }

  const unfollowed = new Map<number, string>();
  const candidates = uses.map(routesOf);
  const needed = keysByTable(
    candidates.flatMap((routes) => (typeof routes === 'string' ? [] : routes)),
    relations,
  );
  const obstacleAmong = (routes: readonly TableRoute[]): string | undefined =>
    routes.map((route) => obstacleTo(route, needed, relations, version)).find(Boolean);
  const subscribed = candidates.flatMap((candidate, position): (TableRoute & SubscribedTable)[] => {
    const routes = typeof candidate === 'string' ? candidate : (obstacleAmong(candidate) ?? candidate);
    if (typeof routes !== 'string') return routes.map((route) => ({ ...route, use: position }));
    unfollowed.set(position, routes);
    return [];
  });
  const listeners = subscribed.flatMap((target) =>
    storedIn(relations, target.relation).map((table): TableListener & { id: number } => ({
      id: Number(table.id),
      name: table.name,
      target,
      keys: target.keys,
      used: target.used,
      columns: table.columns.map((column) => column.name),
    })),
  );
  const setup = await planSetup(sessions, name, subscribed, relations, version);
  // A view may depend on whole rows of its tables, so there every column counts.
  const ofViews = [...shapes].flatMap(([id, shape]) => [
    id,
    ...(typeof shape === 'string' ? [] : shape.tables.values()),
  ]);
  const read = [...uses.map(({ table, used }) => ({ table, columns: used })), ...ofViews.map((table) => ({ table }))];
  const facts = await readSchemaFacts(sessions, read, name);
  // The facts must describe the very tables that the listeners were made for.
  if (await hasChanged()) return subscribe(sessions, slot, uses, version);

  return {
    tables: subscribed,
    unfollowed,
    setup: setup.statements,
    safeguards: setup.safeguards,
    cautions: setup.cautions,
    advice: [...missingIndexes(subscribed, relations), ...setup.warnings],
    schemaFingerprint: JSON.stringify(facts),
    changeSince(earlier) {
      const change = compareFacts(JSON.parse(earlier) as SchemaFacts, facts);
      const added = listeners.filter(({ id }) => change?.added.includes(String(id)));
      return change && { isEdited: change.isEdited, addedRows: added.map(addedRowsOf) };
    },
    keysOf(position) {
      const { table, keys } = uses[position] as TableUse;
      return keySql(keys.map((key) => findColumn(relations.get(table) as Relation, key)));
    },
    setUp: setup.run,
    hasChanged,

    async open({ order: from }, reader) {
      await slot.takeOver(reader);
      const client = await sessions.open({ replication: 'database', application_name: reader });
      const command = `START_REPLICATION SLOT ${name} LOGICAL ${lsnText(from)} (proto_version '1', publication_names '${name}')`;
      const stream = new SlotStream(
        sessions,
        command,
        from,
        groupBy(listeners, ({ id }) => id),
      );
      client.query(stream.replication);
      void stream.endWithServer(client);
      return stream;
    },
  };
}

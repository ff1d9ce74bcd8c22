// The tests that run on every kind of table source. MySQL's run inside mysql.test.ts, so that they share its servers.
import { sourceAt } from '../../../../connectors/registry/list';
import { snapshotTables } from '../../../../connectors/tables/snapshot-tables';
import { model } from '../../../../index';
import { connectorTables, type TableSource } from '../../../../toolkit';
import { withTask } from '../../../support/task';

const TEXTS = [
  '',
  ' ',
  'a\tb',
  'a\nb\r\nc\r',
  '"q", \'q\'',
  '\\N',
  'a\\tb\\',
  '\\.',
  'null',
  '\u0001',
  'Zürich 東京 🙂\u2028',
];
const literal = (text) => `'${text.replaceAll("'", "''")}'`;

export const STANDARD = {
  local: 'timestamp',
  zoned: 'timestamptz',
  utc: '+00',
  listOf: (type) => `${type}[]`,
  list: (items) => `ARRAY[${items.map((item) => (typeof item === 'string' ? literal(item) : item)).join()}]`,
  emptyList: "'{}'",
};
export const DUCKDB = { ...STANDARD, emptyList: '[]' };
export const MYSQL = {
  local: 'datetime(6)',
  zoned: 'timestamp(6) NULL',
  utc: '',
  listOf: () => 'json',
  list: (items) => literal(`[${items.map((item) => (typeof item === 'string' ? JSON.stringify(item) : item)).join()}]`),
  emptyList: "'[]'",
};

export const statementsIn = ({ local, zoned, utc, listOf, list, emptyList }) => `
  CREATE TABLE sample (id integer, big bigint, exact decimal(30, 10), ratio double precision, single float4,
    flag boolean, born date, seen ${local}, sent ${zoned}, "odd ""name""" text);
  INSERT INTO sample VALUES
    (1, 9223372036854775807, 12345678901234567890.0123456789, 0.30000000000000004, 0.1, true, '2024-02-29',
      '2024-03-01 09:30:00.000120', '2024-03-01 23:59:59${utc}', 'a'),
    (2, -9007199254740993, -0.5, 1e300, -2.5, false, '1900-01-01', '1969-12-31 23:59:59', '1999-12-31 00:00:00.5${utc}', ''),
    (3, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
  CREATE TABLE note (id integer, body text);
  INSERT INTO note VALUES ${TEXTS.map((text, id) => `(${id}, ${literal(text)})`).join()}, (${TEXTS.length}, NULL);
  CREATE TABLE listed (id integer, words ${listOf('text')}, numbers ${listOf('bigint')});
  INSERT INTO listed VALUES (1, ${list(TEXTS)}, ${list([9007199254740993n, -1])}), (2, ${emptyList}, ${emptyList}), (3, NULL, NULL);
  CREATE TABLE customer (code varchar(9), status varchar(9), active boolean);
  INSERT INTO customer VALUES ('a', 'paid', true), ('b', 'PAID', true), ('c', 'paid ', false), ('d', 'páid', NULL),
    (NULL, 'paid', true), ('e', 'paid', false);
  CREATE TABLE purchase (id integer, customer varchar(9));
  INSERT INTO purchase VALUES (1, 'a'), (2, 'A'), (3, 'a '), (4, 'b'), (5, NULL), (6, 'e'), (7, 'a');
  CREATE TABLE line (id integer, purchase_id bigint);
  INSERT INTO line VALUES (1, 1), (2, 2), (3, 7), (4, 7), (5, NULL), (6, 6)`;

/** `place` is an address or a table source. */
export const readAll = (place, requests) =>
  withTask(async (task) => {
    const source = typeof place === 'string' ? connectorTables(place) : place;
    const tables = Object.entries(await source.read(requests, task));
    const rows = {};
    for (const [name, table] of tables) rows[name] = await table.toArray();
    return rows;
  });
const byId = (rows) => rows.toSorted((a, b) => a.id - b.id);
const idsOf = (rows) => byId(rows).map(({ id }) => Number(id));
export const request = (table, types, more = {}) => ({ table, model: model(table, types), ...more });

/** What every table source must do. `address` gives the place where `statementsIn` has been run. */
export function testTables(address: () => string | TableSource) {
  const read = async (...args) => byId((await readAll(address(), { rows: request(...args) })).rows);

  test("values arrive exactly, in the model's types", async () => {
    const types = {
      id: 'int32',
      big: 'int64?',
      exact: 'string?',
      ratio: 'double?',
      single: 'double?',
      flag: 'boolean?',
      born: 'string?',
      seen: 'timestamp?',
      sent: 'timestamp?',
      'odd "name"': 'string?',
    };
    const rows = await read('sample', types);
    expect(Object.keys(rows[0])).toEqual(Object.keys(types));
    expect(rows.map(Object.values)).toEqual([
      [1, 2n ** 63n - 1n, '12345678901234567890.0123456789', 0.30000000000000004, 0.1, true, '2024-02-29'].concat(
        '2024-03-01T09:30:00.000120+00:00',
        '2024-03-01T23:59:59+00:00',
        'a',
      ),
      [2, -9007199254740993n, '-0.5000000000', 1e300, -2.5, false, '1900-01-01'].concat(
        '1969-12-31T23:59:59+00:00',
        '1999-12-31T00:00:00.500000+00:00',
        '',
      ),
      [3, ...Array(9).fill(null)],
    ]);
  });

  test('texts and lists keep every character, and a null stays apart from an empty text', async () => {
    const { notes, bodies, lists } = await readAll(address(), {
      notes: request('note', { id: 'int32', body: 'string?' }),
      bodies: request('note', { body: 'string?' }),
      lists: request('listed', { id: 'int32', words: 'string[]', numbers: 'int64[]' }),
    });
    expect(byId(notes).map(({ body }) => body)).toEqual([...TEXTS, null]);
    expect(bodies.map(({ body }) => body).sort()).toEqual([...TEXTS, null].sort());
    expect(byId(lists)).toEqual([
      { id: 1, words: TEXTS, numbers: [9007199254740993n, -1n] },
      { id: 2, words: [], numbers: [] },
      { id: 3, words: [], numbers: [] },
    ]);
  });

  test('conditions compare exactly, and may lean on requests that are not read', async () => {
    const customersWith = (...where) =>
      request('customer', { code: 'string?', status: 'string', active: 'boolean?' }, { where });
    const paid = { column: 'status', equals: 'paid' };
    const purchases = request(
      'purchase',
      { id: 'string', customer: 'string?' },
      {
        where: [{ column: 'customer', foundIn: customersWith(paid, { column: 'active', equals: true }), as: 'code' }],
      },
    );
    const linesWith = (...where) => request('line', { id: 'int32', purchase_id: 'string?' }, { where });
    const notes = TEXTS.map((equals) =>
      request('note', { id: 'int32', body: 'string?' }, { where: [{ column: 'body', equals }] }),
    );
    const found = await readAll(address(), {
      ...notes,
      purchases,
      inactive: customersWith({ column: 'active', equals: false }),
      nobody: customersWith({ column: 'status', equals: "' OR ''='" }),
      lines: linesWith({ column: 'purchase_id', foundIn: purchases, as: 'id' }),
      seventh: linesWith({ column: 'purchase_id', equals: '7' }),
    });
    expect(found.inactive.map(({ code }) => code).sort()).toEqual(['c', 'e']);
    expect([found.purchases, found.lines, found.seventh, found.nobody].map(idsOf)).toEqual([
      [1, 7],
      [1, 3, 4],
      [3, 4],
      [],
    ]);
    expect(TEXTS.map((_, id) => idsOf(found[id]))).toEqual(TEXTS.map((_, id) => [id]));
  });

  test('a column that may be absent is null, even if the model has no other', async () => {
    const absent = { name: 'absent', type: 'string', label: 'optional', mayBeAbsent: true };
    const lines = (...fields) => ({ table: 'line', model: { name: 'Line', fields } });
    const { some, none } = await readAll(address(), {
      some: lines(absent, { name: 'id', type: 'int32', label: 'required' }),
      none: lines(absent),
    });
    expect(byId(some)[1]).toEqual({ absent: null, id: 2 });
    expect(none).toEqual(Array(6).fill({ absent: null }));
  });

  test.each([
    ['a missing table', ['lines', { id: 'int32' }], /lines/],
    ['a missing column', ['line', { id: 'int32', colour: 'string?' }], /column "?colour/],
    ['a null in a required column', ['sample', { big: 'int64' }], /"big" is required/],
    ['a number that is too large', ['sample', { big: 'int32?' }], /"big" must be a whole number that fits in 32 bits/],
    ['a fraction for an integer', ['sample', { single: 'int64?' }], /"single" must be a whole number/],
    [
      'a key that repeats',
      ['purchase', { customer: 'string?' }, { key: 'customer' }],
      /Two rows of the table purchase/,
    ],
  ])('%s ends the run', async (_, args, message) => {
    await expect(read(...args)).rejects.toMatchObject({ kind: 'terminal', message: expect.stringMatching(message) });
  });
}

/** The same source without a `tableSource` of its own. Its reader's chunks pass through `intercept`. */
export function throughReader(address: string, intercept = (chunks) => chunks) {
  const source = sourceAt(address);
  const snapshot = (task, tables, work) =>
    source.snapshot(task, tables, (reader) => work({ ...reader, read: (...args) => intercept(reader.read(...args)) }));
  return snapshotTables({ ...source, snapshot });
}

/** What holds where a database is read through its reader. `change` runs a statement in another session. */
export function testSnapshot(address: () => string, change: (statement: string) => Promise<unknown>) {
  test('only the wanted rows leave the database, and all are from one moment', async () => {
    await change('CREATE TABLE counter (id integer, n integer); INSERT INTO counter VALUES (1, 0), (2, 0)');
    let sent = '';
    const spy = throughReader(address(), async function* (chunks) {
      for await (const chunk of chunks) {
        sent += chunk;
        yield chunk;
      }
      await change('UPDATE counter SET n = n + 1');
    });
    const counter = (equals) => request('counter', { n: 'int32' }, { where: [{ column: 'id', equals }] });
    expect(await readAll(spy, { a: counter('1'), b: counter('2') })).toEqual({ a: [{ n: 0 }], b: [{ n: 0 }] });
    expect(sent).toBe('0\n0\n');
    expect(await readAll(address(), { a: counter('1') })).toEqual({ a: [{ n: 2 }] });
  });

  test('booleans and times that are read as strings are spelt as PostgreSQL prints them', async () => {
    const { rows } = await readAll(throughReader(address()), {
      rows: request('sample', { id: 'string', flag: 'string?', seen: 'string?', sent: 'string?' }),
    });
    expect(byId(rows)[0]).toEqual({
      id: '1',
      flag: 't',
      seen: '2024-03-01 09:30:00.00012',
      sent: '2024-03-01 23:59:59+00',
    });
  });
}

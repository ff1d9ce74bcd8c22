import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import example from '../../../../examples/connector/duckdb-file';
import { addConnector, connectorTables, folderTables, urlAddresses } from '../../../../toolkit';
import { createDatabase } from '../../../support/servers';
import { tempFolder } from '../../../support/workspace';
import { DUCKDB, readAll, request, STANDARD, statementsIn, testSnapshot, testTables, throughReader } from './shared';

jest.mock('centric-etl', () => jest.requireActual('../../../../index'), { virtual: true });
jest.mock('centric-etl/toolkit', () => jest.requireActual('../../../../toolkit'), { virtual: true });

const TABLES = ['sample', 'note', 'listed', 'customer', 'purchase', 'line'];

async function inDuckdb(path, statements) {
  const instance = await DuckDBInstance.create(path);
  const connection = await instance.connect();
  await connection.run(statements);
  connection.closeSync();
  instance.closeSync();
}

describe('PostgreSQL', () => {
  let database;
  beforeAll(async () => {
    database = await createDatabase();
    await database.query(statementsIn(STANDARD));
  });
  afterAll(() => database.close());
  const general = (intercept?) => throughReader(database.url, intercept);

  describe('by its own table source', () => testTables(() => database.url));
  describe('through its reader', () => {
    testTables(general);
    testSnapshot(
      () => database.url,
      (statement) => database.query(statement),
    );
  });

  test('both ways give the same for its further types, and for keys of those', async () => {
    await database.query(`
      CREATE TYPE mood AS ENUM ('sad', 'ok');
      CREATE TABLE rare AS SELECT gen_random_uuid() AS id, 'ok'::mood, 'a'::char(3) AS padded, '\\x00ff'::bytea AS bytes,
        '"text"'::jsonb AS document, 'null'::json AS nothing, '10.0.0.1'::inet, '1 day'::interval AS span, 'NaN'::float8 AS nan,
        ARRAY[1.50, NULL, 12345678901234567890123.5] AS amounts, ARRAY[true, false] AS flags,
        ARRAY['2024-03-01 09:30+02'::timestamptz] AS times, true AS flag, '2024-03-01 09:30:00.5Z'::timestamptz AS sent`);
    const texts = ['id', 'mood', 'padded', 'bytes', 'document', 'nothing', 'inet', 'span', 'flag', 'sent'];
    const types = {
      ...Object.fromEntries(texts.map((name) => [name, 'string'])),
      nan: 'double',
      amounts: 'string[]',
      flags: 'boolean[]',
      times: 'timestamp[]',
    };
    const where = ['id', 'mood', 'padded', 'bytes', 'sent'].map((column) => ({
      column,
      foundIn: request('rare', types),
      as: column,
    }));
    const requests = { rows: request('rare', types, { where: [...where, { column: 'mood', equals: 'ok' }] }) };
    const own = await readAll(database.url, requests);
    expect(own.rows).toMatchObject([{ amounts: ['1.50', '12345678901234567890123.5'], padded: 'a  ' }]);
    expect(await readAll(general(), requests)).toEqual(own);
  });

  const notes = { notes: request('note', { id: 'int32', body: 'string?' }) };

  test("a reader's chunks may end anywhere", async () => {
    const byteByByte = general(async function* (chunks) {
      for await (const chunk of chunks) for (const byte of chunk) yield Buffer.of(byte);
    });
    expect(await readAll(byteByByte, notes)).toEqual(await readAll(database.url, notes));
  });

  test.each([
    ['1\t"a"', 'incomplete or malformed row of table note'],
    ['1\t"a\tb"\n', 'incomplete or malformed row of table note'],
    ['1\t"caf\xe9"\n', 'A text in table note is not valid UTF-8'],
  ])('the line %j from a reader is refused', async (line, message) => {
    await expect(
      readAll(
        general(() => [Buffer.from(line, 'latin1')]),
        notes,
      ),
    ).rejects.toThrow(message);
  });

  test.each([
    [{ column: 'colour', equals: 'red' }, 'The table note has no column colour.'],
    [
      { column: 'id', foundIn: request('line', { id: 'int32' }), as: 'note_id' },
      'The table line has no column note_id.',
    ],
    [{ column: 'body', equals: true }, 'The column body of note is of type text, so it cannot equal true.'],
  ])('the condition %j is refused', async (condition, problem) => {
    const requests = { notes: { ...notes.notes, where: [condition] } };
    await expect(readAll(general(), requests)).rejects.toMatchObject({ problem });
  });
});

describe('a folder', () => {
  const folder = tempFolder();
  const copies = TABLES.map((name) => `COPY ${name} TO '${folder}/${name}.parquet'`);
  beforeAll(() => inDuckdb(':memory:', [statementsIn(DUCKDB), ...copies].join(';')));
  testTables(() => folder);

  test('the options for files are obeyed', async () => {
    const tables = connectorTables(tempFolder({ 'price.csv': 'id;amount\n1;1,250\n' }), { decimal: ',' });
    const requests = { prices: request('price', { amount: 'double' }) };
    expect(await readAll(tables, requests)).toEqual({ prices: [{ amount: 1.25 }] });
  });
});

describe('the example of a connector', () => {
  const path = join(tempFolder(), 'shop.duckdb');
  beforeAll(() => {
    addConnector(example);
    return inDuckdb(path, statementsIn(DUCKDB));
  });
  testTables(() => `duckdb://${path}`);
});

test('an address that no connector reads is refused, with those that would do', async () => {
  await expect(readAll('nothing://here', {})).rejects.toThrow(/No connector reads the address.*a mysql:\/\/ URL/);
});

test("a connector's own table source is used, also if the connector is added late", async () => {
  const tables = connectorTables('own://shop');
  const tableSource = folderTables(tempFolder({ 'tag.csv': 'name\ngift\n' }));
  addConnector({
    name: 'Own',
    example: 'an own:// URL',
    ...urlAddresses({ schemes: ['own'] }),
    source: () => ({ tableSource }),
  });
  expect(await readAll(tables, { tags: request('tag', { name: 'string' }) })).toEqual({ tags: [{ name: 'gift' }] });
});

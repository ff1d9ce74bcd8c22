import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import example from '../../../examples/connector/duckdb-file';
import { sourceContract } from '../../../testing';
import { addConnector, urlAddresses } from '../../../toolkit';
import { conceal, reveal } from '../../../core/settings/secrets';
import { compile } from '../../../core/pipeline/compile';
import { processor, z } from '../../../index';
import { centric, flags } from '../../support/cli';
import { createDatabase, servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { documentsIn, ROOT, tempFolder } from '../../support/workspace';

jest.mock('centric-etl', () => jest.requireActual('../../../index'), { virtual: true });
jest.mock('centric-etl/toolkit', () => jest.requireActual('../../../toolkit'), { virtual: true });

async function inDuckdb(path, statements) {
  const instance = await DuckDBInstance.create(path);
  const connection = await instance.connect();
  await connection.run(statements.join(';'));
  connection.closeSync();
  instance.closeSync();
}

describe('PostgreSQL', () => {
  const databases = [];
  afterAll(() => Promise.all(databases.map((database) => database.close())));
  async function create(_, statements) {
    const database = await createDatabase();
    databases.push(database);
    await database.query(statements.join(';'));
    return database.url;
  }
  const change = (address, statement) => databases.find(({ url }) => url === address).query(statement);
  for (const { name, run } of sourceContract({ create, change })) test(name, run);
});

describe('files', () => {
  async function create(tables, statements) {
    const folder = tempFolder();
    await inDuckdb(':memory:', [
      ...statements,
      ...tables.map(({ name }) => `COPY ${name} TO '${folder}/${name}.parquet'`),
    ]);
    return folder;
  }
  for (const { name, run } of sourceContract({ create, hasKeys: false })) test(name, run);
});

describe('the example of a connector', () => {
  beforeAll(() => addConnector(example));
  async function create(_, statements) {
    const path = join(tempFolder(), 'shop.duckdb');
    await inDuckdb(path, statements);
    return `duckdb://${path}`;
  }
  const change = (address, statement) => inDuckdb(address.slice('duckdb://'.length), [statement]);
  for (const { name, run } of sourceContract({ create, change })) test(name, run);

  test('serves a run on Temporal and its threads, given --connector', async () => {
    const source = await create(
      [],
      ["CREATE TABLE tag (id int PRIMARY KEY, name text); INSERT INTO tag VALUES (1, 'a')"],
    );
    const cwd = tempFolder({ 'tags.yaml': 'index: tags\ntable: tag' });
    const connector = join(ROOT, 'examples/connector/duckdb-file.ts');
    const settings = { source, out: 'out', temporalAddress: servers.temporalAddress, taskQueue: uniqueName('queue') };
    expect(await centric(['run', 'tags.yaml', ...flags({ ...settings, connector })], { cwd })).toMatchObject({
      code: 0,
    });
    expect(documentsIn(join(cwd, 'out'), 'tags')).toEqual([{ id: 1, name: 'a' }]);
  });
});

test("an added connector's own secrets are masked, and lent only to their server", () => {
  addConnector({
    name: 'Acme',
    example: '',
    ...urlAddresses({ schemes: ['acme'], secrets: ['auth'], routing: ['region'] }),
  });
  const settings = z.object({ source: z.string() });
  const { tree } = processor({ name: 'p', settings, inject: () => ({ source: () => [], output: () => 0 }) });
  const own = { source: 'acme://db/a?region=eu&auth=hunter2' };
  expect(conceal(own, compile(tree))).toEqual({ source: 'acme://db/a?region=eu&auth=***' });
  expect(reveal({ source: 'acme://db/b?auth=***&region=eu' }, own).source).toBe('acme://db/b?auth=hunter2&region=eu');
  expect(() => reveal({ source: 'acme://db/a?region=us&auth=***' }, own)).toThrow('lacks the secret');
});

import { join } from 'node:path';
import { asView } from '../../../index';
import { searchFactory } from '../../../connectors/elasticsearch/release/destination';
import { folderFactory } from '../../../connectors/folder/destination';
import { viewFactory } from '../../../connectors/postgres/view/destination';
import { destinationContract } from '../../../testing';
import { call, deleteIndices } from '../../support/search';
import { createDatabase, engines } from '../../support/servers';
import { documentsIn, tempFolder } from '../../support/workspace';

const [{ url }] = engines;
const indexed = new Set();
let db;
beforeAll(async () => (db = await createDatabase()));
afterAll(async () => {
  await db.close();
  for (const type of indexed) await deleteIndices(url, `${type}*`);
});

const subjects = {
  elasticsearch: () => ({
    destination: searchFactory,
    settings: { search: url },
    async read(type) {
      indexed.add(type);
      return ((await call(url, `${type}/_search`)).hits?.hits ?? []).map((hit) => hit._source);
    },
  }),
  folder() {
    const out = join(tempFolder(), 'out');
    return { destination: folderFactory, settings: { out }, read: (type) => documentsIn(out, type) };
  },
  postgres: () => ({
    destination: viewFactory,
    settings: { database: db.url },
    sink: asView,
    async read(type) {
      const isThere = (await db.query(`SELECT WHERE to_regclass('${type}') IS NOT NULL`)).rowCount;
      return isThere ? (await db.query(`TABLE ${type}`)).rows : [];
    },
  }),
};

describe.each(Object.entries(subjects))('%s', (_, subject) => {
  for (const { name, run } of destinationContract(subject)) test(name, run);
});

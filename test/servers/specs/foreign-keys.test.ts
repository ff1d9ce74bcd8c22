import { postgisDatabase, withPostgis } from '../../support/extensions';
import { databaseWith } from './database';

const SPEC = '{ index: a, table: child, columns: [], relations: { parent: { one: parent, value: n } } }';

describe('a join finds the row that its foreign key does', () => {
  const db = databaseWith('CREATE EXTENSION citext; CREATE EXTENSION btree_gist');

  test.each([
    ['real', '0.1', 'numeric', '0.1'],
    ['varchar', 'a', 'char(2)', 'a'],
    ['text', 'a', 'citext', 'a'],
  ])('where a key of type %s, %s, is met by a %s', async (keyType, key, type, value) => {
    const nearMiss = { varchar: `, ('a ', 2)`, text: `, ('A', 2)` }[keyType] ?? '';
    await db.query(`DROP TABLE IF EXISTS child, parent;
      CREATE TABLE parent (code ${keyType} PRIMARY KEY, n int); INSERT INTO parent VALUES ('${key}', 1) ${nearMiss};
      CREATE TABLE child (id int PRIMARY KEY, code ${type}) PARTITION BY LIST (id);
      CREATE TABLE child_1 PARTITION OF child (FOREIGN KEY (code) REFERENCES parent) DEFAULT;
      INSERT INTO child VALUES (1, '${value}')`);
    expect(await db.documents(SPEC)).toEqual([{ parent: 1 }]);
  });

  test('where the key has a period', async () => {
    await db.query(`DROP TABLE IF EXISTS child, parent;
      CREATE TABLE parent (code int, valid int4range, n int, PRIMARY KEY (code, valid WITHOUT OVERLAPS));
      CREATE TABLE child (id int PRIMARY KEY, code int, valid int4range, FOREIGN KEY (code, PERIOD valid) REFERENCES parent);
      INSERT INTO parent VALUES (1, '[1,9)', 1), (1, '[9,20)', 2); INSERT INTO child VALUES (1, 1, '[2,3)')`);
    expect(await db.documents(SPEC)).toEqual([{ parent: 1 }]);
  });
});

// PostgreSQL 18 refuses such a foreign key. The installation that has PostGIS is older.
withPostgis('a foreign key whose own column ignores case', () => {
  const db = databaseWith(
    `CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    CREATE TABLE parent (code text PRIMARY KEY, n int); INSERT INTO parent VALUES ('a', 1), ('A', 2);
    CREATE TABLE child (id int PRIMARY KEY, code text COLLATE any_case REFERENCES parent); INSERT INTO child VALUES (1, 'A')`,
    postgisDatabase,
  );

  test('matches by the collation of the key that it points to', async () => {
    expect(await db.documents(SPEC)).toEqual([{ parent: 2 }]);
  });
});

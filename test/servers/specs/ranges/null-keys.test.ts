import { specFile } from '../../../unit/specs/support';
import { databaseWith } from '../database';
import { toFiles } from './support';

const db = databaseWith(`
  CREATE TABLE box (id int, part int, code int, is_open boolean, PRIMARY KEY (id, part));
  INSERT INTO box VALUES (1, 0, 7, true), (2, 0, NULL, false);
  CREATE TABLE crate (id int PRIMARY KEY, code int, is_open boolean);
  INSERT INTO crate SELECT id, code, is_open FROM box;
  CREATE TABLE item (id int PRIMARY KEY, holder int, code int);
  CREATE INDEX ON item (holder); CREATE INDEX ON item (code);
  INSERT INTO item VALUES (10, 1, 7), (11, NULL, NULL), (12, NULL, NULL)`);

describe.each(['box', 'crate'])('a null key of %s meets no row whose key is null', (table) => {
  test.each([
    ['many: item, join: { id: holder }, when: { is_open: true }, value: id', [10], []],
    ['one: item, join: { id: holder }, when: { is_open: true }, value: id', 10, null],
    ['many: item, join: { id: holder }, when: { is_open: true }, aggregate: count', 1, 0],
    ['many: item, join: { code: code }, value: id', [10], []],
    ['one: item, join: { code: code }, value: id', 10, null],
  ])('%s', async (relation, ...found) => {
    const path = specFile(`{ table: ${table}, columns: [id], relations: { found: { ${relation} } } }`);
    for (const sourceConnections of [1, 8]) {
      const { parts } = await toFiles(path, db.settings({ sourceConnections }));
      expect(parts.flat().map((line) => JSON.parse(line).found)).toEqual(found);
    }
  });
});

import { readFileSync } from 'node:fs';
import { readSpec } from '../../../specs/read/read-spec';
import { verify } from '../../../sync/verify/verify';
import { createDatabase } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { previewOf, specFile } from '../../unit/specs/support';
import { databaseWith } from './database';
import { siteWith } from '../sync/site';

async function createAsciiDatabase() {
  const name = uniqueName('ascii').replaceAll('-', '_');
  return createDatabase(name, `ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0`);
}

/** SQL for a text with a Latin-1 byte between these two parts. */
const latin1 = (before: string, after = '') => `('${before}' || chr(233) || '${after}')`;

const TABLES = `
  CREATE TABLE product (code text PRIMARY KEY, title text);
  CREATE TABLE purchase (id int PRIMARY KEY, note text, info jsonb, unused text);
  CREATE TABLE line (id int PRIMARY KEY, purchase_id int REFERENCES purchase, code text REFERENCES product, remark text);
  CREATE INDEX ON line (purchase_id); CREATE INDEX ON line (code);
  INSERT INTO product VALUES ('cup', 'Tasse à café'), ('pot', 'Pot');
  INSERT INTO purchase SELECT n, 'naïve \ufffd', '{}' FROM generate_series(1, 8) AS n;
  INSERT INTO line VALUES (11, 1, 'cup', 'a'), (12, 1, 'cup', 'b'), (13, 1, 'pot', 'c'), (51, 5, 'cup', 'a'),
    (61, 6, 'pot', 'a'), (71, 7, 'pot', 'a');`;

const SPEC = `
table: purchase
columns: [id, note, info]
rename: { note: comment }
relations:
  lines:
    many: line
    columns: [remark]
    limit: 2
    relations:
      product: { one: product }`;

const reason = (column: string, table: string, row: string) =>
  `The column "${column}" of ${table} holds bytes that are not UTF-8. ${row} has them. Correct the value in the database.`;

describe('bytes that are not UTF-8', () => {
  const db = databaseWith(
    `${TABLES}
    UPDATE purchase SET unused = ${latin1('caf')};
    UPDATE line SET remark = ${latin1('past the limit')} WHERE id = 13;
    UPDATE purchase SET note = ${latin1('caf')} WHERE id = 2;
    UPDATE purchase SET note = ${latin1('"caf', '"')} WHERE id = 3;
    UPDATE purchase SET info = ${latin1('{"a": "caf', '"}')}::jsonb WHERE id = 4;
    UPDATE line SET remark = ${latin1('caf')} WHERE id = 51;
    UPDATE product SET title = ${latin1('Th')} WHERE code = 'pot';
    CREATE TABLE tag (name text PRIMARY KEY, uses int);
    INSERT INTO tag VALUES (${latin1('caf')}, 1), ('tea', 2);`,
    createAsciiDatabase,
  );

  async function rejectsOf(spec: string, settings = {}) {
    const { message } = await db.lines(spec, settings).catch((error) => error);
    expect(message).toContain('--max-rejects allows 0');
    const lines = readFileSync(/allows 0: see (\S+)\./.exec(message)[1], 'utf8')
      .trim()
      .split('\n');
    return Object.fromEntries(lines.map((line) => Object.values(JSON.parse(line))));
  }

  test.each([
    ['in ranges', {}],
    ['whole', { sourceConnections: 1 }],
  ])('reject just the documents that would show them, where the source is read %s', async (_, settings) => {
    expect(await rejectsOf(SPEC, settings)).toEqual({
      2: reason('note', 'purchase', 'The row with id = 2'),
      3: reason('note', 'purchase', 'The row with id = 3'),
      4: reason('info', 'purchase', 'The row with id = 4'),
      5: reason('remark', 'line', 'The row with id = 51'),
      6: reason('title', 'product', 'The row with code = "pot"'),
      7: reason('title', 'product', 'The row with code = "pot"'),
    });
    const product = { code: 'cup', title: 'Tasse à café' };
    expect(await db.documents(SPEC, { ...settings, maxRejects: 6 })).toEqual([
      { id: 1, comment: 'naïve \ufffd', info: {}, lines: ['a', 'b'].map((remark) => ({ remark, product })) },
      { id: 8, comment: 'naïve \ufffd', info: {}, lines: [] },
    ]);
  });

  test('never reach a step', async () => {
    const files = { 'step.ts': 'export default ({ id }) => ({ id });' };
    expect(await db.documents(`${SPEC}\nstep: ./step.ts`, { maxRejects: 6 }, files)).toEqual([{ id: 1 }, { id: 8 }]);
  });

  test('in an id reject its document, though no field shows them', async () => {
    expect(Object.values(await rejectsOf('table: tag\ncolumns: [uses]'))).toEqual([
      reason('name', 'tag', 'The row with name = caf\\xe9'),
    ]);
  });

  test('are the error of a preview, which names a row by its join if the spec reads no key', async () => {
    const path = specFile(SPEC.replace('limit: 2', 'order: remark'));
    await expect(previewOf(path, '5', db.settings())).rejects.toMatchObject({
      kind: 'terminal',
      problem: 'The column "remark" of line holds bytes that are not UTF-8.',
      detail: 'A row that is joined by purchase_id = 5 has them.',
    });
    expect(await previewOf(path, '8', db.settings())).toContain('naïve');
  });
});

test('a sync and verify pass over such a document, and take it once it is mended', async () => {
  const site = await siteWith(TABLES, `index: INDEX${SPEC}`, { database: await createAsciiDatabase() });
  await site.start();
  await site.change(`
    INSERT INTO purchase VALUES (9, ${latin1('caf')});
    UPDATE purchase SET note = 'déjà', unused = ${latin1('caf')} WHERE id = 1`);
  expect(await site.text(9)).toBeUndefined();
  const [spec] = await readSpec(site.path);
  expect(await verify(spec, site.sync())).toMatchObject({ documents: 8, missing: [], extra: [], differing: [] });
  await site.change(`UPDATE purchase SET note = 'café' WHERE id = 9`);
  expect(await site.text(9)).toContain('"café"');
});

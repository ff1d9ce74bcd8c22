// These run inside mysql.test.ts, so that they share its servers.
import { createConnection } from 'mysql2/promise';
import { documentsOf, mistake, previewOf, specFile } from '../../../unit/specs/support';

export function testValues({ create, query, isMariadb, hasVectors }) {
  const documents = (source, spec) => documentsOf(specFile(`index: a\n${spec}`), { source });
  const idsWhere = async (source, filter) =>
    (await documents(source, `table: t\nwhere: ${filter}`)).map(({ id }) => id);

  describe('a view', () => {
    test('gives what it gives any client', async () => {
      const source = await create(`CREATE TABLE t (id int PRIMARY KEY, name text, day text, at timestamp NULL);
        INSERT INTO t VALUES (1, 'test_a', NULL, NULL), (2, 'testb', '2020-02-31', '2024-01-01 20:00:00')`);
      const client = await createConnection({ uri: source, dateStrings: true, decimalNumbers: true });
      await client.query(`CREATE VIEW v AS SELECT id, id / 3 AS third, DATE(day) AS day, DATE(at) AS local_day
        FROM t WHERE name NOT LIKE 'test\\_%'`);
      const [rows] = await client.query('SELECT * FROM v').finally(() => client.end());
      expect(rows).toEqual([{ id: 2, third: 0.6667, day: null, local_day: '2024-01-02' }]);
      expect(await documents(source, 'table: v\nkey: [id]')).toEqual(rows);
    });

    test('leaves the values, filters and joins of the tables beside it as they are', async () => {
      const source = await create(`SET sql_mode = 'ALLOW_INVALID_DATES,NO_BACKSLASH_ESCAPES';
        CREATE TABLE t (id int PRIMARY KEY, name varchar(9), day date, at timestamp(2) NULL); CREATE VIEW v AS SELECT * FROM t;
        INSERT INTO t VALUES (1, 'a\\b', '2020-02-31', '2024-01-01 20:00:00.25'), (2, 'a\\b', 0, 0), (4, 'ab', 0, NULL)`);
      const spec = `table: t\nwhere: { name: { like: 'a\\\\%' } }\nrelations:
        same: { many: v, join: { at: at, name: name }, value: at, when: { at: { lt: '2024-01-01T20:01Z' } } }`;
      const at = '2024-01-01T20:00:00.25+00:00';
      expect(await documents(source, spec)).toEqual([
        { id: 1, name: 'a\\b', day: '2020-02-31', at, same: [at] },
        { id: 2, name: 'a\\b', day: null, at: null, same: [] },
      ]);
    });
  });

  test('gives a mean 16 more places than its column', async () => {
    const source = await create(`CREATE TABLE t (id int PRIMARY KEY, g int, n decimal(3, 1));
      INSERT INTO t VALUES (1, 1, 1), (2, 1, 0), (3, 1, 0)`);
    const spec =
      'index: a\ntable: t\ncolumns: [id]\nrelations: { m: { many: t, join: { g: g }, aggregate: { mean: n } } }';
    expect(await previewOf(specFile(spec), '1', { source })).toContain(`"m":0.${'3'.repeat(17)}}`);
  });

  test.each([
    ['utf8mb4_unicode_ci', 'utf8mb4_unicode_520_ci', [1, 2]],
    ['utf8mb4_bin', isMariadb ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin', [1]],
    ['latin1_swedish_ci', 'cp1251_general_ci', [1, 2]],
    ['utf16_general_ci', 'utf8mb4_general_ci', [1, 2]],
    ['utf8mb4_bin', 'utf8mb4_general_ci', [1]],
  ])('joins %s with %s', async (parent, child, found) => {
    const source = await create(`CREATE TABLE p (id int PRIMARY KEY, code varchar(9) COLLATE ${parent});
      CREATE TABLE c (id int PRIMARY KEY, code varchar(9) COLLATE ${child});
      INSERT INTO p VALUES (1, 'abc'), (2, 'é'); INSERT INTO c VALUES (1, 'abc'), (2, 'ABC'), (3, '?')`);
    const spec = 'table: p\ncolumns: [id]\nrelations: { c: { many: c, join: { code: code }, value: id } }';
    expect(await documents(source, spec)).toEqual([
      { id: 1, c: found },
      { id: 2, c: [] },
    ]);
  });

  test.each(['latin1', 'utf8mb3'])('finds nothing for a value that %s cannot hold', async (charset) => {
    const source = await create(`CREATE TABLE t (id int PRIMARY KEY, name varchar(9) CHARACTER SET ${charset});
      INSERT INTO t VALUES (1, '?'), (2, 'É')`);
    expect(await idsWhere(source, '{ name: [😀, é] }')).toEqual([2]);
    expect(await idsWhere(source, '{ name: { not: 😀 } }')).toEqual([1, 2]);
    expect(await idsWhere(source, '{ name: { like: 😀% } }')).toEqual([]);
    expect(await idsWhere(source, '{ name: { gt: a😀 } }')).toEqual([2]);
  });

  test('sorts rows that hold 9 MB of JSON', async () => {
    const source = await create(`CREATE TABLE t (id varchar(9) PRIMARY KEY, doc json);
      INSERT INTO t VALUES ('b', JSON_ARRAY(REPEAT('x', 9000000))), ('a', '[""]')`);
    expect((await documents(source, 'table: t')).map(({ doc }) => doc[0].length)).toEqual([0, 9e6]);
  });

  describe('a binary(16) that is declared a uuid', () => {
    const UUID = '00ff10c9-9c0b-4ef8-bb6d-6bb9bd380a11';
    const bytes = `X'${UUID.replaceAll('-', '')}'`;
    let source;
    beforeAll(async () => {
      source = await create(`CREATE TABLE t (id binary(16) PRIMARY KEY, n int);
        CREATE TABLE c (id int PRIMARY KEY, t_id binary(16), written char(36));
        INSERT INTO t VALUES (${bytes}, 1), ('other', 2); INSERT INTO c VALUES (7, ${bytes}, '${UUID}')`);
    });

    test('is its text in ids, fields and filters, and joins bytes as well as texts', async () => {
      const spec = specFile(`index: a\ntable: t\ntypes: { id: uuid }\nrelations:
        raw: { many: c, join: { id: t_id }, value: id }
        typed: { many: c, join: { id: t_id }, types: { t_id: uuid }, value: t_id }
        written: { many: c, join: { id: written }, value: id }
        own: { many: t, join: { n: n }, value: n }`);
      const expected = { id: UUID, n: 1, raw: [7], typed: [UUID], written: [7], own: [1] };
      expect(JSON.parse(await previewOf(spec, UUID, { source }))).toEqual(expected);
    });

    test.each([
      ['types: { n: uuid }', 'only a binary(16)'],
      ['types: { id: text }', 'only declare a uuid'],
      ['where: { id: 00ff }\ntypes: { id: uuid }', 'does not fit'],
    ])('refuses %j', (keys, text) =>
      expect(documents(source, `table: t\n${keys}`)).rejects.toMatchObject(mistake(3, text)),
    );
  });

  if (hasVectors)
    test('writes a vector as a list of numbers', async () => {
      const source = await create(`CREATE TABLE t (id int PRIMARY KEY, v vector(3));
        INSERT INTO t VALUES (1, TO_VECTOR('[0.1, -2, 1e-7]')), (2, NULL)`);
      expect((await documents(source, 'table: t')).map(({ v }) => v)).toEqual([[0.1, -2, 1e-7], null]);
    });

  if (!isMariadb) return;

  test('takes the empty text of an added JSON column for null, and names one that holds no JSON', async () => {
    const source = await create(`CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1);
      SET check_constraint_checks = 0; ALTER TABLE t ADD j json NOT NULL`);
    const spec = 'table: t\ncolumns: [j, j->a]\nwhere: { j: null }';
    expect(await documents(source, spec)).toEqual([{ j: null, j_a: null }]);
    await query(source, "SET check_constraint_checks = 0; UPDATE t SET j = '{a'");
    await expect(documents(source, 'table: t')).rejects.toThrow(/"j" is a json column.*Mend the row/);
  });

  test('leaves the period of a system-versioned table out of its key', async () => {
    const source = await create(`CREATE TABLE t (id int PRIMARY KEY, n int, since timestamp(6) AS ROW START,
      till timestamp(6) AS ROW END, PERIOD FOR SYSTEM_TIME (since, till)) WITH SYSTEM VERSIONING;
      INSERT INTO t (id, n) VALUES (1, 1); UPDATE t SET n = 2`);
    await expect(previewOf(specFile('index: a\ntable: t\ncolumns: [n]'), '1', { source })).resolves.toContain(
      '{"n":2}',
    );
  });
}

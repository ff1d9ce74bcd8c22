import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { sourceAt } from '../../../../connectors/registry/list';
import { mysql } from '../../../../connectors/mysql/connector';
import { Sql } from '../../../../dataset/sql';
import { sourceContract } from '../../../../testing';
import { centric, flags } from '../../../support/cli';
import { servers } from '../../../support/servers';
import { historiesOf, textOf, uniqueName } from '../../../support/temporal';
import { describeOnMysql } from '../../../support/mysql';
import { withTask } from '../../../support/task';
import { certificates } from '../../../support/tls';
import { ROOT, tempFolder, textsIn } from '../../../support/workspace';
import { documentsOf, linesOf, specFile } from '../../../unit/specs/support';
import { databaseWith } from '../../specs/database';
import { ENTRIES, LIBRARY } from '../../specs/library';
import { testLocks } from './locks';
import { testConnectorTables } from './tables';
import { testValues } from './values';

const SHOP = readFileSync(join(ROOT, 'examples/shop/shop.sql'), 'utf8');
const FLOATS = ['0.1', '16777216', '1.2345678', '1e-5', '123456.7', '1e15', '3.4e38', '0'];
const FLOAT_ROWS = `INSERT INTO num VALUES ${FLOATS.map((text, id) => `(${id}, ${text}, ${text})`).join()}`;

/** The same tables, as MySQL spells them. It has no arrays, and its schemas are databases. */
const translated = (text) =>
  text
    .replace(/CREATE (TYPE|SCHEMA) .*/g, '')
    .replace(/CREATE INDEX ON .*/g, '')
    .replaceAll('trade.', '')
    .replace('binding binding', "binding ENUM ('Hard Back', 'paper')")
    .replace(/text\[\]|jsonb/g, 'json')
    .replace("'{a-b,c''d}'", `'["a-b", "c''d"]'`)
    .replace("'paper', '{}'", "'paper', '[]'")
    .replace(/isbn text/g, 'isbn varchar(20)')
    .replace(/\btimestamp\b/g, 'datetime(6)')
    .replaceAll('timestamptz', 'timestamp(6)')
    .replace('cost numeric', 'cost numeric(3, 2)')
    .replace(/(\d)Z'/g, "$1'")
    .replace('REFERENCES printing', 'REFERENCES printing (run, isbn)')
    .replace('REFERENCES book,', 'REFERENCES book (isbn),')
    .replace(/REFERENCES (\w+)(?=[,)\n])/g, (_, table) => `REFERENCES ${table} (${table === 'book' ? 'isbn' : 'id'})`)
    // MySQL 8 ignores a REFERENCES that stands with its column.
    .replace(
      /(?<=[(,]\s*)(\w+) ((?!KEY)\w+(?:\(\d+\))?[\w ]*) (REFERENCES \w+ \(\w+\))([^,)\n]*)/g,
      '$1 $2$4, FOREIGN KEY ($1) $3',
    );

// MySQL drops the spaces that pad a char and sorts the keys of JSON, which MariaDB keeps as it was typed.
const library = LIBRARY.replace('char(3)', 'varchar(3)').replace(/("tags": .*?\]), ("size": .*?\})/, '$2, $1');
const postgres =
  databaseWith(`${library.replace('info jsonb', 'info json').replace('CREATE SCHEMA trade;', '').replaceAll('trade.', '')};
  ${SHOP}; CREATE TABLE num (id int PRIMARY KEY, single real, twice float8); ${FLOAT_ROWS}`);

const tls = certificates();
const failure = (promise) =>
  promise.then(
    () => 'no error',
    (error) => error,
  );
const withUser = (url, username, password) => Object.assign(new URL(url), { username, password }).href;

async function findings(address) {
  return withTask(async (task) => {
    const lines = [];
    for await (const { level, text } of mysql.check(address, {
      context: task.context,
      signal: task.signal,
      use: 'read',
    }))
      lines.push(`${level} ${text}`);
    return lines.join('\n');
  });
}

// Defaults that a session must not inherit.
const settings = () => ({
  'default-time-zone': '+05:30',
  'transaction-isolation': 'READ-COMMITTED',
  'sql-mode': 'TRADITIONAL,ONLY_FULL_GROUP_BY',
  'net-write-timeout': '1',
  'ssl-cert': tls.cert,
  'ssl-key': tls.key,
});

describeOnMysql(
  'a source',
  ({ create: createAsIs, query, isMariadb, hasVectors }) => {
    /** MySQL lacks MariaDB's `uuid`, and has another name for the exact collation. */
    const create = (schema) =>
      createAsIs(isMariadb ? schema : schema.replace(/ uuid\b/g, ' char(36)').replaceAll('_nopad_bin', '_0900_bin'));
    const run = async (schema, spec, parameters = '') =>
      linesOf(specFile(spec), { source: (await create(schema)) + parameters });

    describe('the contract', () => {
      const subject = {
        create: (_, statements) => create(statements.join(';').replace('TIMESTAMP', 'DATETIME')),
        change: query,
      };
      for (const { name, run } of sourceContract(subject)) test(name, run);
    });

    describe('gives the bytes that PostgreSQL gives', () => {
      let source;
      beforeAll(async () => {
        const url = await create(`${translated(`${library}; ${SHOP}`).replace(/;\s*;/g, ';')}
        CREATE TABLE num (id int PRIMARY KEY, single float, twice double); ${FLOAT_ROWS};
        CREATE USER reader IDENTIFIED BY 'p@ss/1'; GRANT SELECT ON * TO reader`);
        source = withUser(url, 'reader', 'p%40ss%2F1');
      });
      const pgsync = Object.entries(ENTRIES).map(([index, entry]) => [
        index,
        () =>
          specFile(
            JSON.parse(JSON.stringify([{ database: 'any', index, ...entry }]).replaceAll('"trade"', '"public"')),
          ),
      ]);
      test.each([
        ...pgsync,
        [
          'the shop',
          () => specFile(readFileSync(join(ROOT, 'examples/shop/shop.yaml'), 'utf8').replace(/step: .*/, '')),
        ],
        ['floats', () => specFile('index: a\ntable: num\nwhere: { single: { gte: 0 } }')],
        [
          'paths',
          () =>
            specFile('index: a\ntable: book\ncolumns: [info->tags->>1, info->size->0, "info#>>{tags,0}", info->no]'),
        ],
      ])('for %s', async (_, spec) => {
        const expected = await linesOf(spec(), postgres.settings());
        expect(expected.length).toBeGreaterThan(0);
        expect(await linesOf(spec(), { source })).toEqual(expected);
      });
    });

    test('writes the types that only MySQL has', async () => {
      const schema = `
      CREATE TABLE t (id bigint unsigned PRIMARY KEY, padded int(5) zerofill, y year, bit1 bit(1), bits bit(64), tags set('a', 'b'),
        size enum('s'), span time(3), stamp timestamp(2) NULL, western text CHARACTER SET latin1, raw blob, ref uuid, doc json);
      INSERT INTO t VALUES (18446744073709551615, 42, 2024, 1, ~0, 'b,a', 'wrong', '-838:59:58.500', '2024-01-01 10:00:00.10',
        '€ž', x'00ff5c', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '{ "n": 1.10, "n": 12345678901234567890 }')`;
      expect(await run(schema, 'index: a\ntable: t')).toEqual([
        '{"id":18446744073709551615,"padded":42,"y":2024,"bit1":true,"bits":18446744073709551615,"tags":["a","b"],"size":"",' +
          '"span":"-838:59:58.5","stamp":"2024-01-01T10:00:00.1+00:00","western":"€ž","raw":"\\\\x00ff5c",' +
          '"ref":"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11","doc":{"n":12345678901234567890}}',
      ]);
    });

    test('takes a zero date for null, in documents and filters', async () => {
      const source = await create(`CREATE TABLE t (id int PRIMARY KEY, d date, s timestamp NULL);
      INSERT INTO t VALUES (1, '0000-00-00', 0), (2, '2020-00-00', '2020-01-01 10:00:00')`);
      const where = (filter) => documentsOf(specFile(`index: a\ntable: t\nwhere: ${filter}`), { source });
      expect(await where('{ d: null, s: null }')).toEqual([{ id: 1, d: null, s: null }]);
      expect(await where("{ s: { lte: '2020-01-01T12:00+02:00' } }")).toEqual([
        { id: 2, d: '2020-00-00', s: '2020-01-01T10:00:00+00:00' },
      ]);
    });

    test('refuses a boolean that holds 2, and reads it as a number on request', async () => {
      const [schema, spec] = [
        'CREATE TABLE t (id int PRIMARY KEY, b boolean); INSERT INTO t VALUES (1, 2)',
        'index: a\ntable: t',
      ];
      await expect(run(schema, spec)).rejects.toThrow(/"b" is a tinyint\(1\).*tinyInt1isBit=false/);
      expect(await run(schema, spec, '?tinyInt1isBit=false')).toEqual(['{"id":1,"b":2}']);
    });

    test('matches keys by their collation, and follows JSON lists both ways', async () => {
      const schema = `
      CREATE TABLE p (id int PRIMARY KEY, code varchar(9) COLLATE utf8mb4_general_ci, exact varchar(9) COLLATE utf8mb4_nopad_bin, picks json);
      CREATE TABLE c (id bigint unsigned PRIMARY KEY, code varchar(9) COLLATE utf8mb4_general_ci, exact varchar(9) COLLATE utf8mb4_nopad_bin, owners json);
      INSERT INTO p VALUES (1, 'abc', 'abc', '[2, "1", "1st", 2]'), (2, 'ABC', 'x', '1');
      INSERT INTO c VALUES (1, 'Abc ', 'Abc', '[1, 1]'), (2, 'abd', 'abc', '[2, 1]'), (18446744073709551614, 'ábc', 'abc ', NULL)`;
      const relation = (join) => `{ many: c, join: { ${join} }, value: id }`;
      const spec = `index: a\ntable: p\ncolumns: [id]\nrelations: { loose: ${relation('code: code')}, exact: ${relation('exact: exact')},
      picked: ${relation('picks: id')}, owned: ${relation('id: owners')} }`;
      expect(await run(schema, spec)).toEqual([
        '{"id":1,"loose":[1,18446744073709551614],"exact":[2],"picked":[2,1,2],"owned":[1,2]}',
        '{"id":2,"loose":[1,18446744073709551614],"exact":[],"picked":[1],"owned":[2]}',
      ]);
    });

    test('writes places as GeoJSON in WGS 84', async () => {
      const london = { type: 'Point', coordinates: [expect.closeTo(-0.128, 2), expect.closeTo(51.504, 2)] };
      // MySQL reads the latitude first.
      const berlin = isMariadb ? '13.405 52.52' : '52.52 13.405';
      const schema = `CREATE TABLE t (id int PRIMARY KEY, at point, area geometry); INSERT INTO t VALUES
      (1, ST_GeomFromText('POINT(${berlin})', 4326), ST_GeomFromText('LINESTRING(0 0, 1 2)')),
      (2, ST_GeomFromText('POINT(1113194.9079327357 1118889.9748579597)', 3857), ST_GeomFromText('GEOMETRYCOLLECTION EMPTY')),
      (3, ST_GeomFromText('POINT(530000 180000)', 27700), NULL)`;
      expect((await run(schema, 'index: a\ntable: t')).map((line) => JSON.parse(line))).toEqual([
        {
          id: 1,
          at: { type: 'Point', coordinates: [13.405, 52.52] },
          area: {
            type: 'LineString',
            coordinates: [
              [0, 0],
              [1, 2],
            ],
          },
        },
        { id: 2, at: { type: 'Point', coordinates: [10, 10] }, area: null },
        { id: 3, at: isMariadb ? null : london, area: null },
      ]);
    });

    testValues({ create: createAsIs, query, isMariadb, hasVectors });
    testLocks({ create: createAsIs, query });
    describe('connectorTables', () => testConnectorTables({ create: createAsIs, query }));

    describe('a snapshot', () => {
      let url;
      beforeAll(async () => {
        url = await create(`CREATE TABLE t (id int PRIMARY KEY); CREATE TABLE old (id int) ENGINE = MyISAM;
        INSERT INTO old VALUES ${Array.from({ length: 1000 }, (_, id) => `(${id})`).join()};
        CREATE USER narrow IDENTIFIED BY 'PLANTED'; GRANT INSERT ON t TO narrow`);
      });
      const name = (table) => ({ name: table, at: { error: (problem) => new Error(problem) }, values: [] });
      const inSnapshot = (address, table, work, between = (_task) => undefined) =>
        withTask(async (task) => {
          const source = sourceAt(address);
          const opened = await source.catalog(task, (catalog) => catalog.open(name(table)));
          await between(task);
          return source.snapshot(task, [opened], work);
        });
      /** 70 MB, which is more than the sockets hold. */
      const blocksOf = (reader) => reader.read(Sql.raw("SELECT REPEAT('x', 69999) AS big FROM old"), name('t'));

      test('waits for a reader that pauses, and sends it no more meanwhile', async () => {
        let bytes = 0;
        await inSnapshot(url, 't', async (reader) => {
          for await (const block of blocksOf(reader)) {
            if (!bytes) {
              const waiting =
                "SELECT 1 FROM information_schema.PROCESSLIST WHERE INFO LIKE 'SELECT REPEAT%' AND TIME >= 3";
              for (let tries = 0; !(await query(url, `DO SLEEP(0.5); ${waiting}`))[1].length; tries++)
                expect(tries).toBeLessThan(10);
            }
            bytes += block.length;
          }
        });
        expect(bytes).toBe(70e6);
      });

      test('fails, to be retried, when the connection is lost in mid-read', async () => {
        const reading = inSnapshot(url, 't', async (reader) => {
          let killed;
          for await (const _ of blocksOf(reader)) {
            killed ??= await query(
              url,
              "SELECT ID FROM information_schema.PROCESSLIST WHERE INFO LIKE 'SELECT REPEAT%'",
            ).then(([{ ID }]) => query(url, `KILL ${ID}`));
          }
        });
        expect(await failure(reading)).toMatchObject({
          kind: 'transient',
          message: expect.stringContaining('connection was lost'),
        });
      });

      test('notices a table that was altered after the spec was checked', async () => {
        const altering = () => query(url, 'ALTER TABLE t MODIFY id bigint');
        expect(await failure(inSnapshot(url, 't', jest.fn(), altering))).toMatchObject({
          kind: 'transient',
          message: expect.stringContaining('altered'),
        });
      });

      test('names a MyISAM table, as doctor does', async () => {
        let warn;
        await inSnapshot(url, 'old', jest.fn(), (task) => void (warn = jest.spyOn(task, 'warn')));
        expect(warn).toHaveBeenCalledWith(expect.stringContaining('one moment'), 'old (MyISAM)');
        expect(await findings(url)).toMatch(/^ok (MariaDB|MySQL) \d[^]*2 tables[^]*warn .*old \(MyISAM\)/);
      });

      test.each([
        ['a wrong password', 'PLANTED2', /refused the login.*Check the user/],
        ['a missing right', 'PLANTED', /refused to read.*Grant SELECT/],
      ])('explains %s', async (_, password, message) => {
        const error = await failure(inSnapshot(withUser(url, 'narrow', password), 't', jest.fn()));
        expect(error).toMatchObject({ kind: 'terminal', message: expect.stringMatching(message) });
        expect(error.message).not.toContain('PLANTED');
      });

      test('reads ssl-mode as the client does', async () => {
        const cipherQuery = `SELECT VARIABLE_VALUE <> '' FROM ${isMariadb ? 'information' : 'performance'}_schema.session_status WHERE VARIABLE_NAME = 'Ssl_cipher'`;
        const encrypted = (parameters, address = url) =>
          inSnapshot(`${address}?${parameters}`, 't', async (reader) => {
            for await (const block of reader.read(Sql.raw(cipherQuery), name('t'))) return String(block) === '1\n';
          }).catch((error) => error.message);
        expect(await encrypted('')).toBe(true);
        expect(await encrypted('ssl-mode=DISABLED')).toBe(false);
        expect(await encrypted('sslMode=required')).toBe(true);
        expect(await encrypted(`ssl-mode=VERIFY_IDENTITY&ssl-ca=${tls.ca}`)).toBe(true);
        expect(await encrypted(`ssl-ca=${certificates().ca}`)).toMatch(/cannot be reached by TLS/);
        expect(await encrypted('ssl-mode=strict')).toMatch(/not understood/);
        // The same server, under an address that its certificate does not name.
        const { port } = new URL(url);
        const proxy = createServer((client) => {
          const server = connect(Number(port), '127.0.0.1').on('error', () => client.destroy());
          client
            .on('error', () => undefined)
            .on('close', () => server.destroy())
            .pipe(server)
            .pipe(client);
        }).listen(0, '127.0.0.2');
        await once(proxy, 'listening');
        const other = url.replace(`127.0.0.1:${port}`, `127.0.0.2:${proxy.address().port}`);
        const results = [
          await encrypted(`ssl-ca=${tls.ca}`, other),
          await encrypted(`ssl-mode=VERIFY_IDENTITY&ssl-ca=${tls.ca}`, other),
        ];
        proxy.close();
        expect(results).toEqual([true, expect.stringMatching(/cannot be reached by TLS.*127\.0\.0\.2/)]);
      });
    });
  },
  settings,
);

describeOnMysql(
  'without TLS',
  ({ create, query, isMariadb }) => {
    test('is used by default, and refused where TLS is required', async () => {
      const url = await create('CREATE TABLE t (id int)');
      expect(await findings(url)).toContain('1 table');
      await expect(findings(`${url}?ssl-mode=REQUIRED`)).rejects.toThrow('does not offer TLS');
    });

    if (!isMariadb)
      test.each(['get-server-public-key=true', 'allowPublicKeyRetrieval=true', 'server-public-key-path=KEY'])(
        'a first login needs the key of the server, as with %s',
        async (parameter) => {
          const user = uniqueName('u');
          const url = await create(
            `CREATE TABLE t (id int); CREATE USER ${user} IDENTIFIED BY 'p'; GRANT SELECT ON t TO ${user}`,
          );
          const [{ Value }] = await query(url, "SHOW STATUS LIKE 'Caching_sha2_password_rsa_public_key'");
          const key = join(tempFolder({ 'key.pem': Value }), 'key.pem');
          const address = withUser(url, user, 'p');
          await expect(findings(address)).rejects.toThrow(/only over TLS.*server-public-key-path/);
          expect(await findings(`${address}?${parameter.replace('KEY', key)}`)).toContain('1 table');
        },
      );

    test('serves run, verify and doctor, keeps its password to itself, and is refused by sync', async () => {
      const source = await create(
        "CREATE TABLE t (id int PRIMARY KEY, v text); INSERT INTO t VALUES (1, 'a'), (2, 'b')",
      );
      const index = uniqueName('mysql').toLowerCase();
      const cwd = tempFolder({ 't.yaml': `index: ${index}\ntable: t` });
      const env = { TEMPORAL_ADDRESS: servers.temporalAddress, CENTRIC_TASK_QUEUE: index };
      const command = (name) =>
        centric([name, 't.yaml', ...flags({ source, search: servers.opensearchUrl })], { cwd, env });
      const ran = await command('run');
      expect(ran).toMatchObject({ code: 0 });
      await query(source, "UPDATE t SET v = 'c' WHERE id = 2");
      const doctor = centric(['doctor', ...flags({ source })], { cwd, env });
      const [verified, synced, examined] = await Promise.all([command('verify'), command('sync'), doctor]);
      expect(examined).toMatchObject({ code: 0, stdout: expect.stringMatching(/ok +--source +The user sees 1 table/) });
      expect(verified).toMatchObject({ code: 1, stdout: expect.stringMatching(/differ.*2/s) });
      expect(synced).toMatchObject({ code: 2, stderr: expect.stringMatching(/in MySQL.*centric schedule/) });
      const written = JSON.stringify([
        ran,
        verified,
        synced,
        textsIn(join(cwd, '.centric')),
        textOf(await historiesOf(/Running (\S+)/.exec(ran.stderr)[1])),
      ]);
      expect(written).toContain('mysql://root:***@');
      expect(written).not.toContain(new URL(source).password);
    });
  },
  ({ isMariadb }) => (isMariadb ? { ssl: 'OFF' } : { 'tls-version': '' }),
);

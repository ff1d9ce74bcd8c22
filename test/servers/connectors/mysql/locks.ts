// These run inside mysql.test.ts, so that they share its servers.
import { setTimeout as sleep } from 'node:timers/promises';
import { createConnection } from 'mysql2/promise';
import { sourceAt } from '../../../../connectors/registry/list';
import { parseMysqlAddress } from '../../../../connectors/mysql/address';
import { inSnapshot } from '../../../../connectors/mysql/snapshot';
import { Sql } from '../../../../dataset/sql';
import { flags, startCentric, until } from '../../../support/cli';
import { withTask } from '../../../support/task';
import { uniqueName } from '../../../support/temporal';
import { previewOf, specFile } from '../../../unit/specs/support';

/** It sends nothing for minutes, and unlike SLEEP it does not notice that its client has gone. */
const SLOW =
  'SELECT MAX(x.id + y.id + z.id + w.id) AS id, REPEAT(MAX(x.id), 1e8 * (MIN(x.id) < 0)) AS long_text FROM b x, b y, b z, b w';

const named = (name) => ({ name, at: { error: (problem) => new Error(problem) }, values: [] });

export function testLocks({ create, query }) {
  describe('beside the application', () => {
    let root, source, user;
    beforeEach(async () => {
      user = uniqueName('u');
      root = await create(`CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE b (id int PRIMARY KEY);
        INSERT INTO b VALUES ${Array.from({ length: 400 }, (_, id) => `(${id})`).join()};
        CREATE VIEW slow AS ${SLOW}; CREATE USER ${user} IDENTIFIED BY 'p'; GRANT SELECT ON * TO ${user}`);
      source = Object.assign(new URL(root), { username: user, password: 'p' }).href;
    });

    const sessions = (test = 'TRUE') =>
      query(root, `SELECT ID FROM information_schema.PROCESSLIST WHERE USER = '${user}' AND ${test}`);
    const untilSession = (test) => until(async () => (await sessions(test)).length);
    const untilNoSession = () => until(async () => !(await sessions()).length);

    /** Gives what `work` gives, or the error. */
    const read = (tables, work, between = async () => undefined) =>
      withTask(async (task) => {
        const opened = [];
        await sourceAt(source).catalog(task, async (catalog) => {
          for (const table of tables) opened.push(await catalog.open(named(table)));
        });
        await between();
        // A task that failed by giving way would be run again.
        return sourceAt(source)
          .snapshot(task, opened, work)
          .catch((error) => error);
      });

    const textOf = (statement) => async (reader) => {
      let text = '';
      for await (const block of reader.read(Sql.raw(statement), named('b'))) text += block;
      return text;
    };

    test('gives way to a migration of a table that it reads through a view', async () => {
      const reading = read(['a', 'slow'], textOf('SELECT id FROM slow'));
      await untilSession("INFO = 'SELECT id FROM slow'");
      await query(root, 'SET lock_wait_timeout = 5; ALTER TABLE b ADD n int');
      expect(await reading).toMatchObject({ kind: 'transient', message: expect.stringMatching(/a, slow gave way/) });
      await untilNoSession();
    });

    test('starts again after it gave way, and reads what the migration left', async () => {
      const previewing = previewOf(specFile('index: a\ntable: slow\nkey: [id]'), '4', { source });
      await untilSession("INFO LIKE '%AS c0%'");
      await query(root, 'CREATE TABLE small LIKE b; INSERT INTO small VALUES (1)');
      await query(root, 'SET lock_wait_timeout = 5; RENAME TABLE b TO large, small TO b');
      expect(await previewing).toContain('{"id":4,');
    });

    test('holds no lock for long while it waits for another, and then reads what the migration left', async () => {
      const migration = await createConnection(root);
      const reading = read(['a', 'b'], textOf('SELECT COUNT(*) FROM b'), async () => {
        await migration.query('LOCK TABLES b WRITE');
      });
      await untilSession("STATE = 'Waiting for table metadata lock'");
      await query(root, "SET lock_wait_timeout = 5; ALTER TABLE a COMMENT = 'altered'");
      await migration.query('DELETE FROM b WHERE id > 0');
      await migration.end();
      expect(await reading).toBe('1\n');
    });

    test('holds no lock while it checks a spec', () =>
      withTask((task) =>
        sourceAt(source).catalog(task, async (catalog) => {
          await catalog.open(named('a'));
          await query(root, 'SET lock_wait_timeout = 1; DROP TABLE a');
        }),
      ));

    test('has its query killed on SIGTERM', async () => {
      const spec = specFile('index: a\ntable: slow\nkey: [id]');
      const { child, done } = startCentric(['preview', spec, ...flags({ source, id: 1 })]);
      await untilSession("INFO LIKE '%AS c0%'");
      child.kill('SIGTERM');
      await done;
      await untilNoSession();
    });

    test('has the server end it within a minute of freezing, but not while it is busy elsewhere', async () => {
      const address = parseMysqlAddress(source);
      await withTask((task) =>
        inSnapshot(task, address, [], async ({ link }) => {
          const limits = 'SELECT @@wait_timeout AS idle, @@net_write_timeout AS sending';
          expect(await link.row(limits)).toEqual({ idle: '30', sending: '30' });
          await link.query('SET wait_timeout = 2');
          await sleep(2500);
          expect(await link.row(limits)).toMatchObject({ idle: '2' });
        }),
      );
    });

    test('reads with a warning where the user may have only one connection', async () => {
      await query(root, `ALTER USER ${user} WITH MAX_USER_CONNECTIONS 1`);
      await withTask(async (task) => {
        const warn = jest.spyOn(task.context.log, 'warn');
        expect(await sourceAt(source).snapshot(task, [], textOf('SELECT 1'))).toBe('1\n');
        expect(warn).toHaveBeenCalledWith({}, expect.stringMatching(/max_user_connections.*a migration will wait/));
      });
    });
  });
}

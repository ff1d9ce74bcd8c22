// What a sync relies on in a change log. No check assumes that the source needs a set-up, or keeps a log for each sync.
import assert from 'node:assert/strict';
import { RebuildNeeded, type Backlog, type ChangeBatch, type ChangeLog } from '../api/change-log';
import { ChangeLogTrial, indexOfUse, keyTexts, READER, USES } from './change-log-trial';
import { assertSame, inTime, waitUntil, type ContractCheck } from './check';
import { DatabaseTrial, ROW, type DatabaseSubject } from './database-trial';
import { ROW_READER_CHECKS } from './row-reader';
import { AWKWARD_TEXT, literal } from './tables';

/** A server may round a commit's time to the second, and its clock may differ a little from this machine's. */
const CLOCK_MILLISECONDS = 5000;
const MANY_ROWS = 3000;

const addLabel = (id: number): string => `INSERT INTO label VALUES (${id}, 'new')`;

const lastVersion = (batches: readonly ChangeBatch[]): bigint => (batches.at(-1) as ChangeBatch).version;

async function readBacklog(log: ChangeLog): Promise<Backlog> {
  const backlog = await log.backlog(Infinity);
  assert.ok(backlog && !backlog.isLost, 'The backlog is missing or lost, so a sync would rebuild.');
  return backlog;
}

const CHECKS: Readonly<Record<string, (trial: ChangeLogTrial) => Promise<void>>> = {
  async 'subscribing changes nothing, and after setUp nothing is left to set up'(trial) {
    const { log } = await trial.connect();
    await log.check();
    const [first, second] = [await log.subscribe(trial.uses), await log.subscribe(trial.uses)];
    assertSame(second.setup, first.setup, 'Subscribing has changed the set-up.');
    assertSame([...first.unfollowed], [], 'A plain table cannot be followed.');
    const subscribed = [...new Set(first.tables.map(({ use }) => use))].sort();
    assertSame(subscribed, [...trial.uses.keys()], 'Each use must have a subscribed table.');
    await first.setUp();
    assertSame((await log.subscribe(trial.uses)).setup, [], 'setUp has left statements to run.');
  },

  async 'reports the old and the new keys of each change, for every use of the table'(trial) {
    const { database } = trial;
    const open = await trial.follow();
    await database.change('INSERT INTO item (id, maker_id) VALUES (20, 2)');
    await open.expectKeys({ item: ['20'], itemByMaker: ['2'], label: [] }, 'An insert must give its new keys.');
    await database.change('UPDATE item SET weight = 1 WHERE id = 20');
    await open.expectKeys({ item: ['20'], itemByMaker: ['2'] }, 'A change to a used column must give its keys.');
    await database.change('UPDATE item SET id = 21, maker_id = 3 WHERE id = 20');
    await open.expectKeys({ item: ['20', '21'], itemByMaker: ['2', '3'] }, 'An update must give old and new keys.');
    await database.change('UPDATE item SET maker_id = NULL WHERE id = 11');
    await open.expectKeys({ itemByMaker: ['1'] }, 'A key that becomes null must give its old value alone.');
    await database.change('DELETE FROM item WHERE id = 21', 'DELETE FROM item_label WHERE item_id = 10');
    await open.expectKeys({ itemByMaker: ['3'], link: ['10|1', '10|2'] }, 'A delete must give its old keys.');
  },

  async 'keys of every type find their rows again, whether the log or the row reader gave them'(trial) {
    const { database } = trial;
    const open = await trial.follow();
    const { rows } = open.connection;
    await database.change(
      'UPDATE item SET weight = 1 WHERE id IN (9, 10)',
      `INSERT INTO maker VALUES (4, ${literal(AWKWARD_TEXT)})`,
    );
    const batches = await open.catchUp();
    for (const [use, ids] of [
      ['itemByValues', ['10', '9']],
      ['makerByName', ['2', '4']],
    ] as const) {
      const keySql = open.subscription.keysOf(indexOfUse(use));
      const reported = await open.keysIn(batches, use);
      for (const keys of [reported, await rows.keys(keySql.rows(reported))]) {
        const found = await rows.keys(database.select(USES[use].table, ['id'], keySql.among(ROW, keys)));
        assertSame(keyTexts(found), ids, 'Keys must find just the rows that have them.');
      }
    }
  },

  async 'keys are matched whole, and are written as rows even if no table has them'(trial) {
    const { log, rows } = await trial.connect();
    const keySql = (await log.subscribe(trial.uses)).keysOf(indexOfUse('link'));
    const keys = ['10|1', '77|78', '9|2'].map((key) => key.split('|'));
    const among = trial.database.select('item_label', USES.link.keys, keySql.among(ROW, keys));
    assertSame(keyTexts(await rows.keys(among)), ['10|1', '9|2'], 'among() must match all columns of a key together.');
    assertSame(keyTexts(await rows.keys(keySql.rows(keys))), keyTexts(keys), 'rows() must give a row for each key.');
  },

  async 'reports a transaction whole, and only once it has committed'(trial) {
    const { database } = trial;
    const open = await trial.follow();
    const slow = await database.connect();
    const ids = Array.from({ length: MANY_ROWS }, (_, position) => String(100 + position));
    await slow.query('BEGIN');
    await slow.query(`INSERT INTO label VALUES ${ids.map((id) => `(${id}, 'many')`).join(', ')}`);
    await database.change('BEGIN', addLabel(3), 'ROLLBACK', addLabel(4));
    const earlier = await open.expectKeys({ label: ['4'] }, 'Only committed changes may be reported.');
    await slow.query('COMMIT');
    const later = await open.expectKeys({ label: ids }, 'A transaction that began early must be reported whole.');
    assert.ok(lastVersion(later) > lastVersion(earlier), 'Versions must follow the order of commits.');
  },

  async 'each commit has a later version, and reads see it by then'(trial) {
    const { database } = trial;
    const open = await trial.follow();
    const { log, rows } = open.connection;
    let version = open.through.order;
    for (const word of ['one', 'two', 'three']) {
      const [before, startedAt] = [await log.now(), Date.now()];
      await database.change(`UPDATE label SET word = '${word}' WHERE id = 1`);
      let batch = await open.next();
      while (![...batch.keys.values()].flat().length) batch = await open.next();
      assert.ok((await rows.keys(database.select('label', ['word']))).flat().includes(word), 'A read is stale.');
      assert.ok(batch.version > version, 'A later commit must have a later version.');
      // A repair beside the sync takes its versions from now(), so the two must count alike.
      assert.ok(batch.version >= before.order, 'A commit has an earlier version than now() gave before it.');
      assert.ok(batch.version <= (await log.now()).order, 'A commit has a later version than now() gives after it.');
      const isTimely = batch.since > startedAt - CLOCK_MILLISECONDS && batch.since < Date.now() + CLOCK_MILLISECONDS;
      assert.ok(isTimely, '"since" must be the time of the commit, in milliseconds since 1970.');
      ({ version } = batch);
      await open.catchUp();
    }
    assert.equal(open.stream.waitingSince, undefined, 'waitingSince is set, though no change is waiting.');
  },

  async 'goes on from a stored position, with all that was not confirmed'(trial) {
    const { database } = trial;
    const first = await trial.follow();
    await database.change(addLabel(3));
    await first.catchUp();
    const checkpoint = first.through;
    first.stream.confirm(checkpoint);
    await database.change(addLabel(4));
    await first.catchUp();
    first.connection.close();
    await database.change(addLabel(5));
    const second = await trial.follow(checkpoint);
    await second.expectKeys({ label: ['4', '5'] }, 'A stream must give just the changes after its position.');
  },

  async 'a stream takes over from an earlier one of the same reader, and ends with its signal'(trial) {
    const frozen = await trial.follow();
    const { log } = await trial.connect();
    await waitUntil(async () => (await readBacklog(log)).isRead, 'isRead is not set while a stream is open.');
    const open = await trial.follow(frozen.through);
    await trial.database.change(addLabel(3));
    await open.expectKeys({ label: ['3'] }, 'The later stream must get the changes.');
    const ended = assert.rejects(async () => {
      for (;;) await open.stream.next();
    });
    frozen.connection.close();
    open.connection.close();
    await inTime(ended, 'next() goes on waiting after its signal has aborted.');
    await waitUntil(async () => !(await readBacklog(log)).isRead, 'isRead is still set after every stream has ended.');
  },

  async 'the backlog holds the checkpoint, and its start never goes back'(trial) {
    const open = await trial.follow();
    const { log } = open.connection;
    const checkpoint = open.through;
    const first = await readBacklog(log);
    await trial.database.change(addLabel(3));
    await open.catchUp();
    const second = await readBacklog(log);
    assert.ok(second.start.order <= checkpoint.order, 'The backlog starts after a position that was not confirmed.');
    assert.ok(first.end.order >= checkpoint.order, 'The backlog ends before the position that restart() gave.');
    assert.ok(second.end.order >= open.through.order, 'The backlog ends before a position that the stream gave.');
    assert.ok(second.bytesAfter(checkpoint) > second.bytesAfter(open.through), 'bytesAfter() ignores a commit.');
    open.stream.confirm(open.through);
    const { start } = await readBacklog(log);
    assert.ok(start.order >= first.start.order, 'The start of the backlog has gone back.');
    assert.ok(start.order <= open.through.order, 'The backlog starts after the confirmed position.');
  },

  async 'restart gives a position between what reads see and what the stream reports'(trial) {
    const { database } = trial;
    const connection = await trial.connect();
    const first = await trial.setUp(connection);
    await database.change(addLabel(3));
    const second = await connection.log.restart(READER);
    assert.ok(second.order > first.order, 'The order of positions must go on growing after a restart.');
    const seen = await connection.rows.keys(database.select('label', ['id']));
    assertSame(keyTexts(seen), ['1', '2', '3'], 'A read must see every commit before the restart.');
    await database.change(addLabel(4));
    const open = await trial.follow(second);
    await open.expectKeys({ label: ['4'] }, 'The stream must give just the commits after the restart.');
  },

  async 'a TRUNCATE gives the keys of its rows, or asks for a rebuild'(trial) {
    const open = await trial.follow();
    await trial.database.change('TRUNCATE TABLE item_label');
    try {
      await open.expectKeys({ link: ['10|1', '10|2', '9|2'] }, 'A TRUNCATE has gone unnoticed.');
    } catch (error) {
      if (!(error instanceof RebuildNeeded)) throw error;
      assert.ok(
        error.truncated.every(({ use }) => use === indexOfUse('link')),
        '"truncated" names a table that has kept its rows.',
      );
    }
  },

  async 'the schema fingerprint changes with a used column, and neither it nor the history changes with rows'(trial) {
    const { subscription, connection } = await trial.follow();
    const history = await connection.log.history?.();
    await trial.database.change(addLabel(3));
    await connection.log.settle();
    const { log } = await trial.connect();
    assert.equal(await log.history?.(), history, 'The history has changed, though the source has kept its past.');
    const { schemaFingerprint } = await log.subscribe(trial.uses);
    assert.equal(schemaFingerprint, subscription.schemaFingerprint, 'The fingerprint has changed without a cause.');
    assert.equal(await subscription.hasChanged(), false, 'hasChanged() is true without a cause.');
    await trial.database.change('ALTER TABLE label DROP COLUMN word', 'ALTER TABLE label ADD COLUMN word INTEGER');
    assert.equal(await subscription.hasChanged(), true, "hasChanged() has missed a column's new type.");
    const changed = await log.subscribe(trial.uses);
    assert.notEqual(changed.schemaFingerprint, schemaFingerprint, "The fingerprint has missed a column's new type.");
  },

  async 'drop leaves nothing behind, and may be repeated'(trial) {
    const connection = await trial.connect();
    const { log } = connection;
    // A server that keeps one log for all its readers has a backlog before any sync, and after it.
    const hadBacklog = (await log.backlog(Infinity)) !== undefined;
    const { setup } = await log.subscribe(trial.uses);
    await trial.setUp(connection);
    await log.drop(READER);
    assert.equal((await log.backlog(Infinity)) !== undefined, hadBacklog, 'The source still keeps a log for the sync.');
    await log.drop(READER);
    await log.drop(undefined, { wholly: true });
    await trial.database.change('UPDATE item SET maker_id = 2', 'DELETE FROM item_label');
    const after = await log.subscribe(trial.uses);
    assert.equal(after.setup.length > 0, setup.length > 0, 'The set-up has not been undone.');
  },

  ...ROW_READER_CHECKS,
};

/**
 * The checks that a source's change log and its row reader must pass. Each makes tables and a sync of its own.
 *
 * @example
 * for (const { name, run } of changeLogContract({ create, connect })) test(name, run);
 */
export function changeLogContract(subject: DatabaseSubject): ContractCheck[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    run: () =>
      DatabaseTrial.run(subject, async (database) => {
        const trial = new ChangeLogTrial(database);
        await check(trial).finally(() => trial.end());
      }),
  }));
}

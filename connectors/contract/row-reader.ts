// What a sync relies on in a row reader. A source that has none is checked through its snapshots, as a sync reads it.
import assert from 'node:assert/strict';
import { Sql, sql } from '../../dataset/sql';
import { fromCell } from '../../runtime/text/copy-text';
import type { Key, RowQuery, RowSections } from '../api/row-reader';
import { keyTexts, type ChangeLogTrial } from './change-log-trial';
import { assertSame, collect, inTime } from './check';
import { describeQuery, ROW } from './database-trial';
import { AWKWARD_TEXT, literal } from './tables';

/** Some readers of lines take each of these characters for a line end. */
const LINE_BREAKS = 'a\rb\u2028c\u2029d';
/** Reads are repeated until so many commits have been made beside them. */
const COMMITS = 20;
const QUERIES_A_READ = 20;

const asRowQuery = (query: Sql): RowQuery => ({ query, description: describeQuery('a table of the contract') });

/** Joins six copies of a table, which makes many rows out of a few. */
const manyRows = (from: Sql): Sql =>
  Sql.join(
    ['a', 'b', 'c', 'd', 'e', 'f'].map((alias) => sql`${from} AS ${Sql.raw(alias)}`),
    ' CROSS JOIN ',
  );

function splitSections(rows: RowSections | undefined): string[] {
  assert.ok(rows, 'readTogether() has given nothing, though the rows are within maxBytes.');
  let end = 0;
  return rows.sections.map((length) => rows.bytes.toString('utf8', end, (end += length)));
}

export const ROW_READER_CHECKS: Readonly<Record<string, (trial: ChangeLogTrial) => Promise<void>>> = {
  async 'readTogether gives a section for each query, or nothing if they are too large'(trial) {
    const { database } = trial;
    const { rows } = await trial.connect();
    const queries = [
      database.select('maker', ['id', 'name']),
      database.select('label', ['id'], sql`1 = 0`),
      database.select('label', ['id', 'word']),
    ].map(asRowQuery);
    const sections = splitSections(await rows.readTogether(queries, Infinity));
    const [makers = '', ...others] = sections;
    assertSame(others, ['', '1\tred\n2\tbig\n'], 'Each section must hold the rows of its query.');
    const names = makers.split('\n', 3).map((line) => line.split('\t')[1] ?? '');
    assertSame([fromCell(names[1] ?? ''), names[2]], [AWKWARD_TEXT, '\\N'], 'Cells must be escaped as toCell does.');
    const bytes = Buffer.byteLength(sections.join(''));
    assert.equal(await rows.readTogether(queries, bytes - 1), undefined, 'Rows of more than maxBytes were given.');
    assertSame(splitSections(await rows.readTogether(queries, bytes)), sections, 'The next read has other rows.');
  },

  async 'readTogether reads at one moment'(trial) {
    const { database } = trial;
    const { rows } = await trial.connect();
    const queries = Array.from({ length: QUERIES_A_READ }, () => asRowQuery(database.select('label', ['word'])));
    const stop = new AbortController();
    let commits = 0;
    async function keepWriting(): Promise<void> {
      for (; !stop.signal.aborted; commits++) await database.change(`UPDATE label SET word = 'w${commits}'`);
    }
    async function read(): Promise<void> {
      while (commits < COMMITS && !stop.signal.aborted) {
        const sections = splitSections(await rows.readTogether(queries, Infinity));
        assert.equal(new Set(sections).size, 1, 'The queries of one read have seen different commits.');
      }
    }
    await database.change("UPDATE label SET word = 'first'");
    await Promise.all([keepWriting(), read()].map((work) => work.finally(() => stop.abort())));
  },

  async 'keys and keyBatches give every row, with values of any type as text'(trial) {
    const { database } = trial;
    const { rows } = await trial.connect();
    await database.change(
      `UPDATE maker SET name = ${literal(LINE_BREAKS)} WHERE id = 3`,
      "INSERT INTO maker VALUES (4, '')",
    );
    const query = sql`SELECT ${ROW}.id, ${ROW}.name FROM ${database.table('maker').from} AS ${ROW}`;
    const expected = ['Ash', AWKWARD_TEXT, LINE_BREAKS, ''].map((name, position) => [String(position + 1), name]);
    const sorted = (keys: readonly Key[]): Key[] => keys.toSorted(([left], [right]) => Number(left) - Number(right));
    assertSame(sorted(await rows.keys(query)), expected, 'keys() must keep every character.');
    const batches = await collect(rows.keyBatches(query, 3));
    assertSame(sorted(batches.flat()), expected, 'keyBatches() must give every row once.');
    assert.ok(
      batches.every(({ length }) => length > 0 && length <= 3),
      'A batch is empty, or larger than was asked for.',
    );
    const many = sql`${query} CROSS JOIN ${manyRows(database.table('item').from)} WHERE ${ROW}.id = 2`;
    const repeated = (await collect(rows.keyBatches(many, 1000))).flat();
    assertSame([repeated.length, keyTexts(repeated)], [4 ** 6, [`2|${AWKWARD_TEXT}`]], 'A long result was damaged.');
    const none = sql`${query} WHERE 1 = 0`;
    assertSame([await rows.keys(none), await collect(rows.keyBatches(none, 3))], [[], []], 'No row was expected.');
  },

  async 'keyBatches holds up neither a migration nor another read while its caller works'(trial) {
    const { database } = trial;
    const { rows } = await trial.connect();
    const seen: Key[] = [];
    for await (const batch of rows.keyBatches(database.select('item', ['id']), 2)) {
      const migration = database.change(`ALTER TABLE item ADD COLUMN added${seen.length} INTEGER`);
      await inTime(migration, 'A migration waits for keyBatches().');
      await inTime(rows.keys(database.select('label', ['id'])), 'A read waits for keyBatches().');
      seen.push(...batch);
    }
    assertSame(keyTexts(seen), ['10', '11', '12', '9'], 'keyBatches() must outlast a migration.');
  },
};

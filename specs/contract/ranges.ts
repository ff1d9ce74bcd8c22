// What a release relies on when it reads a source in ranges, and builds only the roots whose rows have changed.
import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { SnapshotLost, type SharedSnapshot, type TypedValue } from '../../connectors/api/ranges';
import type { RangeReader, Ranges } from '../../connectors/api/source';
import { assertSame, inTime, waitUntil, type ContractCheck } from '../../connectors/contract/check';
import { DatabaseTrial, describeQuery, ROW, type DatabaseSubject } from '../../connectors/contract/database-trial';
import { TABLES } from '../../connectors/contract/tables';
import { BIGINT } from '../../core/column';
import { parseSettings } from '../../core/settings/settings';
import { Sql, sql } from '../../dataset/sql';
import { GaveWay } from '../../runtime/give-way';
import { cutRanges } from '../batch/ranges/cut';
import { readRootDigests } from '../batch/ranges/digests';
import { DocumentBuilder } from '../builder/document-builder';
import { sourceSettings } from '../plan/check';
import type { IndexSpec } from '../read/model';
import { readSpec } from '../read/read-spec';
import { cellsOf } from '../sql/key-range';

const SPEC = `
index: items
table: item
relations:
  maker: { one: maker, join: { maker_id: id }, value: name }
  labels: { many: label, through: { table: item_label, join: { id: item_id } }, join: { label_id: id }, value: word }`;

/** For each column of the item 10, the least change that its type allows. */
const LEAST_CHANGES = {
  maker_id: '2',
  serial_no: '9007199254740992',
  price: '12345678901234567890.0123456788',
  weight: '0.3',
  sold: 'false',
  made: "'2024-02-28'",
  seen: "'2024-02-29 23:59:59.123457'",
};

/** Pairs of texts that a careless way of joining them would mix up. */
const PAIRS = ['ab|c', 'a|bc', 'c|ab', 'AB|c', 'ab |c', 'a|a', 'b|b', 'a|', '|a', '|', 'a|NULL', 'NULL|a', 'NULL|NULL'];

class RangesTrial {
  private readonly ranges: Ranges;

  constructor(readonly database: DatabaseTrial) {
    assert.ok(database.source.ranges, 'The source has no ranges.');
    this.ranges = database.source.ranges;
  }

  share(work: (snapshot: SharedSnapshot) => Promise<void>): Promise<void> {
    const { database } = this;
    return this.ranges.share(
      database.task,
      TABLES.map(({ name }) => database.table(name)),
      work,
    );
  }

  read<T>(work: (reader: RangeReader) => Promise<T>, snapshot?: string): Promise<T> {
    const { database } = this;
    return this.ranges.read(
      database.task,
      TABLES.map(({ name }) => database.table(name)),
      snapshot,
      work,
    );
  }

  /** The words of the labels, in a shared snapshot or else as they are now. */
  async readWords(snapshot?: string): Promise<string[]> {
    return (await this.read((reader) => readRows(reader, this.database.select('label', ['word'])), snapshot)).flat();
  }

  typed(table: string, names: readonly string[]): TypedValue[] {
    return names.map((name) => [this.database.value(table, name), this.database.column(table, name)]);
  }

  /** The value of an integer expression over the rows of a table that pass a test. */
  readNumber(table: string, where: Sql, expression: (reader: RangeReader) => Sql): Promise<bigint> {
    const { from } = this.database.table(table);
    return this.read(async (reader) => {
      const [row] = await readRows(reader, sql`SELECT ${expression(reader)} FROM ${from} AS ${ROW} WHERE ${where}`);
      return BigInt(row?.[0] ?? '');
    });
  }
}

async function readRows(reader: RangeReader, query: Sql): Promise<string[][]> {
  const bytes = await buffer(copyChunks(reader.read(query, describeQuery('a table of the contract'))));
  return bytes.toString().split('\n').slice(0, -1).map(cellsOf);
}

/** A reader may fill the same buffer again. */
async function* copyChunks(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}

const CHECKS: Readonly<Record<string, (trial: RangesTrial) => Promise<void>>> = {
  'readers that join a snapshot see its moment, and others see the present': (trial) =>
    trial.share(async ({ name }) => {
      await trial.database.change("UPDATE label SET word = 'new' WHERE id = 1");
      for (const words of await Promise.all([trial.readWords(name), trial.readWords(name)]))
        assertSame(words, ['big', 'red'], 'A reader has seen a commit after the shared snapshot.');
      assertSame(await trial.readWords(), ['big', 'new'], 'A reader without a snapshot must see the present.');
    }),

  async 'a snapshot that has ended is never replaced by another'(trial) {
    let ended = '';
    await trial.share(({ name }) => Promise.resolve(void (ended = name)));
    await trial.database.change("UPDATE label SET word = 'new' WHERE id = 1");
    // A source that keeps its past may still be able to read the snapshot.
    const words = await trial.readWords(ended).catch((error: unknown) => {
      assert.ok(error instanceof SnapshotLost, `SnapshotLost was expected, and not ${String(error)}`);
    });
    if (words) assertSame(words, ['big', 'red'], 'A snapshot that has ended was read as another.');
  },

  async 'a snapshot says when a migration waits for it'(trial) {
    let migration: Promise<void> | undefined;
    const state = { isMigrated: false, isInTheWay: false };
    const holding = trial.share(async (snapshot) => {
      assert.equal(await snapshot.isInTheWay(), false, 'isInTheWay() is true, though nothing waits.');
      migration = trial.database
        .change('ALTER TABLE label DROP COLUMN word')
        .then(() => void (state.isMigrated = true));
      await waitUntil(
        async () => (state.isInTheWay = await snapshot.isInTheWay()) || state.isMigrated,
        'A migration waits for the snapshot, and isInTheWay() does not say so.',
      );
      if (state.isInTheWay) return;
      const words = await trial.readWords(snapshot.name).catch((error: unknown) => {
        if (!(error instanceof SnapshotLost)) throw error;
      });
      if (words) assertSame(words, ['big', 'red'], 'A migration has changed what the snapshot holds.');
    });
    // A built-in source may end the snapshot by itself as soon as the migration waits.
    await holding.catch((error: unknown) => {
      if (!(error instanceof GaveWay)) throw error;
    });
    await inTime(Promise.resolve(migration), 'A migration still waits after the snapshot has ended.');
  },

  'constant and isAmong find a value of every type by its text': (trial) =>
    trial.read(async (reader) => {
      const { database } = trial;
      const columns = [...Object.keys(LEAST_CHANGES).map((name) => ['item', name]), ['maker', 'name']];
      for (const [table, name] of columns as [string, string][]) {
        const [value, column] = [database.value(table, name), database.column(table, name)];
        const rows = await readRows(reader, database.select(table, [name, 'id'], sql`${value} IS NOT NULL`));
        for (const [text = ''] of rows) {
          const expected = rows.filter(([other]) => other === text).map(([, id]) => [id]);
          const find = (test: Sql): Promise<string[][]> => readRows(reader, database.select(table, ['id'], test));
          const equal = await find(sql`${value} = ${reader.constant(text, column)}`);
          assertSame(equal, expected, `constant() does not give back the ${name} ${text}.`);
          const among = await find(reader.isAmong([[value, column]], [[text]]));
          assertSame(among, expected, `isAmong() does not find the ${name} ${text}.`);
        }
      }
    }),

  'isAmong matches all columns of a key together': (trial) =>
    trial.read(async (reader) => {
      const names = ['item_id', 'label_id'];
      const keys = ['9|2', '10|1'].map((key) => key.split('|'));
      const test = reader.isAmong(trial.typed('item_label', names), keys);
      const found = await readRows(reader, trial.database.select('item_label', names, test));
      assertSame(found, keys, 'isAmong() has found other rows than those with the keys.');
    }),

  async 'a hash changes with the least change to any value, and with nothing else'(trial) {
    const values = trial.typed('item', Object.keys(LEAST_CHANGES));
    const readHash = (): Promise<bigint> =>
      trial.readNumber('item', sql`${ROW}.id = 10`, (reader) => reader.hash(values));
    const seen = [await readHash()];
    assert.equal(await readHash(), seen[0], 'The same values have another hash on another connection.');
    for (const [name, value] of Object.entries(LEAST_CHANGES)) {
      for (const next of [value, 'NULL']) {
        await trial.database.change(`UPDATE item SET ${name} = ${next} WHERE id = 10`);
        const hash = await readHash();
        assert.ok(!seen.includes(hash), `The hash has missed that ${name} became ${next}.`);
        seen.push(hash);
      }
    }
    assert.ok(
      seen.every((hash) => hash >= -(2n ** 63n) && hash < 2n ** 64n) && seen.some((hash) => hash ** 2n > 2n ** 112n),
      'A hash must be an integer of 64 bits.',
    );
  },

  async 'a hash tells apart the places of values, their case, and null'(trial) {
    const { database } = trial;
    const hashes = await trial.read((reader) => {
      const name = database.column('maker', 'name');
      const textOf = (text: string): TypedValue => [
        text === 'NULL' ? sql`${ROW}.name` : reader.constant(text, name),
        name,
      ];
      const selected = PAIRS.map((pair) => reader.text(reader.hash(pair.split('|').map(textOf)), BIGINT));
      const from = sql`FROM ${database.table('maker').from} AS ${ROW} WHERE ${ROW}.name IS NULL`;
      return readRows(reader, sql`SELECT ${Sql.join(selected)} ${from}`);
    });
    const repeated = PAIRS.filter((_, position) => hashes[0]?.indexOf(hashes[0][position] ?? '') !== position);
    assertSame(repeated, [], 'These pairs of values have the hash of another pair.');
  },

  async 'a sum of hashes changes when two rows swap a value'(trial) {
    const values = trial.typed('item', ['id', 'serial_no']);
    const readSum = (): Promise<bigint> =>
      trial.readNumber('item', sql`1 = 1`, (reader) => sql`sum(${reader.hash(values)})`);
    const before = await readSum();
    await trial.database.change(
      'UPDATE item SET serial_no = 7 WHERE id = 9',
      'UPDATE item SET serial_no = -1 WHERE id = 12',
    );
    assert.notEqual(await readSum(), before, 'The sum of the hashes has missed a swap.');
  },

  async 'accessTo lists the indexes that a table has, and no others'(trial) {
    const { database } = trial;
    await database.change('CREATE INDEX item_by_date ON item (made, sold)');
    const { indexes } = await trial.read((reader) => reader.accessTo(database.table('item')));
    // Some servers index a foreign key by themselves.
    const listed = indexes
      .filter(({ columns }) => columns[0] !== 'maker_id')
      .map(({ columns, isUnique, isSorted }) => ({ columns: columns.join(), isUnique, isSorted }))
      .sort((left, right) => left.columns.localeCompare(right.columns));
    const expected = [
      { columns: 'id', isUnique: true, isSorted: true },
      { columns: 'made,sold', isUnique: false, isSorted: true },
    ];
    assertSame(listed, expected, 'accessTo() must describe the primary key and the index.');
  },

  async "a spec's ranges hold each root once, and a root's digest changes just when its document does"(trial) {
    const { database } = trial;
    const { task, address } = database;
    const path = join(task.scratch, 'spec.yaml');
    await writeFile(path, SPEC);
    const specs = await readSpec(path);
    const settings = parseSettings(sourceSettings, { source: address });
    const { root, spec } = await DocumentBuilder.compile(task, specs[0] as IndexSpec, settings, specs);
    const readDigests = (): Promise<string[][]> =>
      trial.read(async (reader) => {
        const scope = { root, key: root.key, reader };
        const starts = await cutRanges(scope, 2);
        assert.equal(starts.length, 2, 'Four roots must be cut into two ranges of two.');
        const lines: string[] = [];
        for (const [position, { from }] of starts.entries())
          lines.push(...(await readRootDigests(scope, { from, to: starts[position + 1]?.from }, spec.format)).lines);
        return lines.map(cellsOf);
      });
    let before = await readDigests();
    assertSame(
      before.map(([, id]) => id),
      ['9', '10', '11', '12'],
      'The ranges must hold each root once, in order.',
    );
    for (const [statement, ids] of [
      ["UPDATE label SET word = 'Red' WHERE id = 1", ['10']],
      ["UPDATE maker SET name = 'Elm' WHERE id IN (1, 3)", ['9', '10', '11']],
      ['UPDATE item_label SET item_id = 12 WHERE item_id = 9', ['9', '12']],
    ] as const) {
      await database.change(statement);
      const after = await readDigests();
      const changed = after.filter(([digest], position) => digest !== before[position]?.[0]).map(([, id]) => id);
      assertSame(changed, ids, `The wrong digests have changed after: ${statement}`);
      before = after;
    }
  },
};

/**
 * The checks that a source's `ranges` must pass. Each makes tables of its own.
 *
 * @example
 * for (const { name, run } of rangesContract({ create, connect })) test(name, run);
 */
export function rangesContract(subject: DatabaseSubject): ContractCheck[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    run: () => DatabaseTrial.run(subject, (database) => check(new RangesTrial(database))),
  }));
}

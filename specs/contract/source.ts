import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { inContext, type ContractCheck } from '../../connectors/contract/check';
import { AWKWARD_TEXT, statementsFor, TABLES, type ContractTable } from '../../connectors/contract/tables';
import { sourceAt } from '../../connectors/registry/list';
import { BIGINT } from '../../core/column';
import type { Context } from '../../core/context';
import { UsageError } from '../../core/errors';
import { sql } from '../../dataset/sql';
import { outsideRun } from '../../runtime/attempt';
import { draftSpec } from '../draft/init';
import { preview } from '../batch/preview';

/** A source under test. Its connector is built in, or was given to `addConnector`. */
export interface SourceSubject {
  /** Makes these tables in a new place, and gives its address. `statements` make them in standard SQL. */
  create(tables: readonly ContractTable[], statements: readonly string[]): Promise<string>;
  /** Runs a statement there. Give it if the source reads at one moment, and that is checked. */
  change?(address: string, statement: string): Promise<unknown>;
  /** False if the source knows no primary and foreign keys, as files do not. */
  readonly hasKeys?: boolean;
}

const MAKER = { index: 'makers', table: 'maker', key: ['id'], columns: ['id'] };
const ITEM = { index: 'items', table: 'item', key: ['id'] };
const ITEMS = { many: 'item', key: ['id'], join: { id: 'maker_id' } };
const IDS = { ...ITEMS, value: 'id' };
const LABELS = { many: 'label', through: { table: 'item_label', join: { id: 'item_id' } }, join: { label_id: 'id' } };

const FILTERS = {
  null: { price: null },
  list: { serial_no: [-1, 7] },
  not: { sold: { not: true } },
  exact: { price: { gt: '12345678901234567890.0123456788' } },
  date: { made: { lt: '2024-01-01' } },
  time: { seen: { gte: '2024-02-29 23:59:59.123456' } },
};

/** A promise, a spec, an id, and the very line of that document. */
const DOCUMENTS: readonly (readonly [name: string, spec: object, id: string, line: string])[] = [
  [
    'keeps every digit and microsecond',
    ITEM,
    '10',
    '{"id":10,"maker_id":1,"serial_no":9007199254740993,"price":12345678901234567890.0123456789,"weight":0.30000000000000004,"sold":true,"made":"2024-02-29","seen":"2024-02-29T23:59:59.123456"}',
  ],
  [
    'writes signs, false and midnight',
    { ...ITEM, columns: ['serial_no', 'price', 'weight', 'sold', 'seen'] },
    '9',
    '{"serial_no":-1,"price":-0.5000000000,"weight":-1.5,"sold":false,"seen":"2000-01-01T00:00:00"}',
  ],
  [
    'writes null for every type',
    ITEM,
    '11',
    '{"id":11,"maker_id":1,"serial_no":null,"price":null,"weight":null,"sold":null,"made":null,"seen":null}',
  ],
  [
    'keeps every character, and finds a row by them',
    { ...MAKER, key: ['name'], columns: ['name'] },
    AWKWARD_TEXT,
    JSON.stringify({ name: AWKWARD_TEXT }),
  ],
  [
    'sorts by key, or by a column with nulls last',
    {
      ...MAKER,
      relations: { all: IDS, up: { ...IDS, order: 'price' }, top: { ...IDS, order: { desc: 'made' }, limit: 2 } },
    },
    '1',
    '{"id":1,"all":[9,10,11],"up":[9,10,11],"top":[10,9]}',
  ],
  [
    'follows a link table, and finds nothing for a null key',
    {
      ...ITEM,
      columns: ['id'],
      relations: {
        labels: { ...LABELS, value: 'word', order: 'word' },
        none: { one: 'item', join: { maker_id: 'maker_id' }, where: { id: 12 } },
      },
    },
    '10',
    '{"id":10,"labels":["big","red"],"none":null}',
  ],
  [
    'joins by text, decimals and timestamps',
    {
      ...ITEM,
      columns: ['id'],
      relations: {
        same: { one: 'item', join: { price: 'price', seen: 'seen' }, value: 'id' },
        maker: {
          one: 'maker',
          join: { maker_id: 'id' },
          columns: ['id'],
          relations: { twin: { one: 'maker', join: { name: 'name' }, value: 'id' } },
        },
      },
    },
    '9',
    '{"id":9,"same":9,"maker":{"id":1,"twin":1}}',
  ],
  [
    'aggregates',
    {
      ...MAKER,
      relations: {
        count: { ...ITEMS, aggregate: 'count' },
        sum: { ...ITEMS, aggregate: { sum: 'serial_no' } },
        last: { ...ITEMS, aggregate: { max: 'seen' } },
      },
    },
    '1',
    '{"id":1,"count":3,"sum":9007199254740992,"last":"2024-02-29T23:59:59.123456"}',
  ],
  [
    'filters by values of each type',
    {
      ...MAKER,
      where: { name: { like: 'A_h%' } },
      relations: Object.fromEntries(Object.entries(FILTERS).map(([name, where]) => [name, { ...IDS, where }])),
    },
    '1',
    '{"id":1,"null":[11],"list":[9],"not":[9,11],"exact":[10],"date":[9],"time":[10]}',
  ],
];

const FAULTS: readonly (readonly [name: string, spec: object, message: RegExp])[] = [
  ['an unknown table', { ...MAKER, table: 'makr' }, /line 1: .*no table "makr"/],
  ['an unknown column', { ...MAKER, columns: ['nme'] }, /line 1: .*Did you mean "name"/],
  ['a value of the wrong type', { ...MAKER, where: { id: "1' OR '1" } }, /line 1: the value does not fit/],
];

/** JSON allows either case in an escape, and DuckDB writes capitals. */
const withSmallEscapes = (json: string): string => json.replace(/\\u00[01][A-F]/g, (escape) => escape.toLowerCase());

const lineOf = (source: string, spec: object | string, id: string): Promise<string> =>
  inContext(async (context) => {
    const path = join(context.scratch, 'spec.yaml');
    await writeFile(path, typeof spec === 'string' ? spec : JSON.stringify(spec));
    return preview(path, { id: [id] }, context, { source });
  });

const caller = (context: Context): Parameters<typeof outsideRun>[0] => ({
  context,
  signal: new AbortController().signal,
});

async function checkKeys(address: string): Promise<void> {
  const spec = await inContext((context) => draftSpec(caller(context), address, 'item'));
  const { maker, label } = JSON.parse(await lineOf(address, spec, '9')) as Record<string, unknown>;
  assert.equal(JSON.stringify([maker, label]), '[{"id":1,"name":"Ash"},[{"id":2,"word":"big"}]]');
}

function checkSnapshot(address: string, change: () => Promise<unknown>): Promise<void> {
  const source = sourceAt(address);
  const name = { name: 'item_label', at: { error: (problem: string, next: string) => new UsageError(problem, next) } };
  return inContext((context) =>
    outsideRun(caller(context), async (task) => {
      const table = await source.catalog(task, (catalog) => catalog.open(name));
      await source.snapshot(task, [table], async (reader) => {
        async function count(): Promise<string> {
          const query = sql`SELECT ${reader.text(sql`count(*)`, BIGINT)} AS c0 FROM ${table.from} AS t0`;
          let text = '';
          for await (const block of reader.read(query, { ...name, values: [] })) text += block.toString();
          return text;
        }
        assert.equal(await count(), '3\n');
        await change();
        assert.equal(await count(), '3\n');
      });
    }),
  );
}

/**
 * What every source must do.
 *
 * @example
 * for (const { name, run } of sourceContract({ create })) test(name, run);
 */
export function sourceContract(subject: SourceSubject): ContractCheck[] {
  const create = (): Promise<string> => subject.create(TABLES, TABLES.flatMap(statementsFor));
  let created: Promise<string> | undefined;
  const shared = (): Promise<string> => (created ??= create());
  const checks: ContractCheck[] = [
    ...DOCUMENTS.map(([name, spec, id, line]) => ({
      name,
      run: async () => assert.equal(withSmallEscapes(await lineOf(await shared(), spec, id)), line),
    })),
    ...FAULTS.map(([name, spec, message]) => ({
      name: `blames the spec's line for ${name}`,
      run: async () => assert.rejects(lineOf(await shared(), spec, '1'), { kind: 'usage', message }),
    })),
  ];
  if (subject.hasKeys !== false)
    checks.push({ name: 'lists its keys, from which a spec is drafted', run: async () => checkKeys(await shared()) });
  if (subject.change) {
    checks.push({
      name: 'reads at one moment',
      async run() {
        const address = await create();
        await checkSnapshot(address, async () => subject.change?.(address, 'DELETE FROM item_label'));
      },
    });
  }
  return checks;
}

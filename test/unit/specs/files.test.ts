import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { createContext, Dataset } from '../../../index';
import fromSpec from '../../../specs/batch/from-spec';
import { tempFolder } from '../../support/workspace';
import { documentsOf, linesOf, mistake, previewOf, specFile } from './support';

const FILES = {
  'person.csv': 'id,name,born\n007,"Line\nbreak",2001-02-03\n8,"",\n',
  'visit.tsv': 'person\tn\tcost\tat\n007\t10\t0.10\t2024-01-01 01:00+01\n007\t9\t0.20\t\n7\t1\t5\t\n',
  'has/part-0.csv': 'person,term\n007,T:3\n',
  'has/part-1.ndjson': '{"term":"T:9","person":"007"}\n',
  'term.csv': 'code,label\nT:3,three\nT:9,nine\n',
  'terms.obo': [1, 2, 3]
    .map((n) => `[Term]\nid: T:${n}\nname: term ${n}\n${n > 1 ? `is_a: T:${n - 1}\n` : ''}`)
    .join('\n'),
};

const SPEC = `
table: person
key: id
types: { born: date }
relations:
  visits: &visits
    many: visit
    join: { id: person }
    types: { n: integer, cost: decimal, at: timestamp }
    where: { n: { gt: 8.5 } }
    exclude: person
    order: n
  spent: { many: visit, join: { id: person }, types: { cost: decimal }, aggregate: { sum: cost } }
  terms:
    many: term
    through: { table: has, join: { id: person } }
    join: { term: code }
    columns: []
    ancestors: { all: { column: code, ontology: terms.obo } }
`;

test('a folder of tables gives typed, sorted and aggregated documents, and preview gives the same', async () => {
  const path = specFile(SPEC, FILES);
  const source = dirname(path);
  const all = [3, 1, 2].map((n) => `{"id":"T:${n}","name":"term ${n}"}`).join();
  const lines = await linesOf(path, { source });
  expect(lines).toEqual([
    '{"id":"007","name":"Line\\nbreak","born":"2001-02-03","visits":[{"n":9,"cost":0.20,"at":null},' +
      `{"n":10,"cost":0.10,"at":"2024-01-01T00:00:00+00:00"}],"spent":0.30,"terms":[{"all":[${all}]},{"all":[]}]}`,
    '{"id":"8","name":"","born":null,"visits":[],"spent":null,"terms":[]}',
  ]);
  expect(await previewOf(path, '007', { source })).toBe(lines[0]);
  await expect(previewOf(path, '7', { source })).rejects.toThrow('has no document with that id');
});

test('Parquet keeps its types, and a file named in the spec needs no --source', async () => {
  const path = specFile('table: ./rows.parquet\nkey: id');
  const row = { id: 9007199254740993n, x: NaN, list: [1.5, Infinity, null], at: new Date(1), inner: { a: 'b' } };
  await Dataset.from([row]).writeParquet(join(dirname(path), 'rows.parquet'));
  expect(await linesOf(path)).toEqual([
    '{"id":9007199254740993,"x":"NaN","list":[1.5,"Infinity",null],"at":"1970-01-01T00:00:00.001","inner":{"a":"b"}}',
  ]);
});

test.each([
  ['table: ./person.csv', mistake(1, 'person.csv has no primary key')],
  ['table: ./person.csv\nkey: id\ntypes: { borne: date }', mistake(3, 'has no column "borne"')],
  ['table: person', mistake(1, 'Give --source')],
  ['key: id\ntable: ./persons.csv', mistake(2, 'there is no file')],
  ['table: ./person.csv\nkey: id\nrelations:\n  v: { many: ./visit.tsv }', mistake(4, 'no foreign key')],
  ['table: ./visit.tsv\nkey: n\ntypes: { n: integer }\nwhere: { n: ten }', mistake(4, 'does not fit')],
  [
    'table: ./visit.tsv\nkey: n\ntypes: { cost: integer }',
    {
      problem: expect.stringContaining('visit.tsv, line 2: the column "cost" must be a whole number'),
      detail: expect.stringContaining('the value is "0.10".'),
    },
  ],
])('%j is refused', async (spec, error) => {
  await expect(linesOf(specFile(spec, FILES))).rejects.toMatchObject(error);
});

test('a file as a spreadsheet saves it gives the bytes of the clean one', async () => {
  const spec = 'table: ./a.csv\nkey: id\ntypes: { id: integer, unit_price: decimal, day: date, at: timestamp }';
  const saved = 'ID;Unit Price;DAY;At\n1e3;1.234,50;31.01.2024;1 Feb 2024 9:05 PM\n2;NaN;01.02.2024;\n';
  expect(await linesOf(specFile(spec, { 'a.csv': saved }))).toEqual([
    '{"id":2,"unit_price":null,"day":"2024-02-01","at":null}',
    '{"id":1000,"unit_price":1234.50,"day":"2024-01-31","at":"2024-02-01T21:05:00+00:00"}',
  ]);
});

test('headers in capitals serve for every column that a spec names, typed or not', async () => {
  const shouting = Object.entries(FILES).map(([name, text]) => [
    name,
    /\.[ct]sv$/.test(name) ? text.replace(/.*/, (header) => header.toUpperCase()) : text,
  ]);
  const spec = SPEC.replace('key: id', 'key: id\ncolumns: [id, name, born]');
  const [clean, path] = [specFile(spec, FILES), specFile(spec, Object.fromEntries(shouting))];
  expect(await linesOf(path, { source: dirname(path) })).toEqual(await linesOf(clean, { source: dirname(clean) }));
});

test("--encoding holds for a spec's ontology too", async () => {
  const obo = Buffer.from('[Term]\nid: T:1\nname: café\n', 'latin1');
  const spec = 'table: ./a.csv\nkey: id\nancestors: { all: { column: id, ontology: t.obo } }';
  const path = specFile(spec, { 'a.csv': 'id\nT:1\n', 't.obo': obo });
  expect(await documentsOf(path, { encoding: 'latin1' })).toEqual([{ id: 'T:1', all: [{ id: 'T:1', name: 'café' }] }]);
});

describe('a spec as editors save it', () => {
  const spec = 'table: ./a.csv\nkey: city\nwhere: { city: Zürich }\n';
  const saved = (content) => join(tempFolder({ 'spec.yaml': content, 'a.csv': 'city\nBern\nZürich\n' }), 'spec.yaml');

  test.each([
    ['UTF-16', Buffer.from(`\ufeff${spec}`, 'utf16le')],
    ['CR line ends', spec.replaceAll('\n', '\r')],
    ['a comment in a code page', Buffer.concat([Buffer.from('# café\n', 'latin1'), Buffer.from(spec)])],
  ])('is read with %s', async (_, content) => {
    expect(await documentsOf(saved(content))).toEqual([{ city: 'Zürich' }]);
  });

  test('is refused with a value in a code page, which would match nothing', async () => {
    await expect(linesOf(saved(Buffer.from(spec, 'latin1')))).rejects.toMatchObject(mistake(3, 'not valid UTF-8'));
  });
});

test('no part of a table loses decimal places to another', async () => {
  const parts = { 'a/1.csv': 'id,kg\n1,2\n', 'a/2.csv': 'id,KG\n2,0.125\n' };
  expect(await linesOf(specFile('table: ./a\nkey: id\ntypes: { kg: decimal }', parts))).toEqual([
    '{"id":"1","kg":2.000}',
    '{"id":"2","kg":0.125}',
  ]);
});

test('a last row that looks like a footnote is left out with its line in the log, or kept by --strict-files', async () => {
  const path = specFile('table: ./a.csv\nkey: id', { 'a.csv': 'id,name\n1,Ann\n#2,\n' });
  const log = { debug() {}, info() {}, warn: jest.fn(), error() {} };
  const context = createContext({ home: tempFolder(), log });
  await (await fromSpec(path))(undefined, context, { out: tempFolder() }).finally(() => context.close());
  expect(log.warn.mock.calls).toEqual([[{}, expect.stringMatching(/a\.csv, line 3: 1 footnote row .*--strict-files/)]]);
  expect(await documentsOf(path, { strictFiles: true })).toContainEqual({ id: '#2', name: null });
});

describe('a step', () => {
  const withStep = (code: string) =>
    specFile('table: ./person.csv\nkey: id\nstep: ./step.ts', { ...FILES, 'step.ts': code });

  test('may be asynchronous, and leaves a document out by returning null', async () => {
    const path = withStep(`export default async ({ id }: { id: string }) => (id === '8' ? null : { n: 2n ** 64n })`);
    expect(await linesOf(path)).toEqual(['{"n":18446744073709551616}']);
  });
});

test('any keys and any partition size give what plain array code gives', async () => {
  const part = fc.constantFrom('a', '', '\\', '\\,', '\t\n', '\\N', ',', null);
  const rows = fc.array(fc.record({ a: part, b: part }), { minLength: 30, maxLength: 60 });
  const spec = `
table: ./left.ndjson
key: id
types: { id: integer }
columns: id
relations:
  same: { many: ./right.ndjson, types: { id: integer }, join: { a: a, b: b }, value: id, order: { desc: id }, limit: 2 }`;
  const check = fc.asyncProperty(rows, rows, fc.constantFrom(0.0005, 1), async (left, right, partitionMegabytes) => {
    const text = (list) => list.map((row, id) => `${JSON.stringify({ id, ...row })}\n`).join('');
    const path = specFile(spec, { 'left.ndjson': text(left), 'right.ndjson': text(right) });
    const matches = ({ a, b }) =>
      right.flatMap((row, id) => (a !== null && b !== null && row.a === a && row.b === b ? id : []));
    const expected = left.map((row, id) => ({ id, same: matches(row).reverse().slice(0, 2) }));
    expect(await documentsOf(path, { partitionMegabytes })).toEqual(expected);
  });
  await fc.assert(check, { numRuns: 5 });
});

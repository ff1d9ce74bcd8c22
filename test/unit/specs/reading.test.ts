import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fromSpec from '../../../specs/batch/from-spec';
import { jsonSchema } from '../../../specs/read/schema';
import { ROOT } from '../../support/workspace';
import { mistake, specFile } from './support';

const relation = (body: string) => `table: a\nrelations:\n  b:\n    ${body.replaceAll('\n', '\n    ')}`;

test.each([
  ['', 1, 'the spec is empty'],
  ['table: a\ncolumns: [x\nkey: y', 3, 'Mend the syntax'],
  ['table: a\ntable: b', 2, 'unique'],
  ['table: a\ncolumns: *nowhere', 2, 'no anchor &nowhere'],
  ['index: a', 1, '"table" is missing'],
  ['index: a\ntabel: a', 2, '"tabel" is not a key here. Did you mean "table"?'],
  ['table: a\ncolumns:\n  - x\n  - 2024', 4, 'in quotes'],
  ['table: a\nwhere:\n  x: { gteq: 1 }', 3, 'Did you mean "gte"?'],
  ['table: a\nwhere:\n  __proto__: 1', 3, '"__proto__" cannot be a key'],
  ['table: a\nstep: ./gone.ts', 2, 'there is no file'],
  ['table: a\nancestors:\n  all:\n    column: x\n    ontology: gone.obo', 5, 'there is no file'],
  [relation('columns: [x]'), 3, '"b" names no table'],
  [relation('many: b\nlimit: none'), 5, '"limit" is not valid: expected number'],
  [relation('one: b\nlimit: 2'), 5, '"limit" does not go with "one"'],
  [relation('many: b\nvalue: x\ncolumns: [y]'), 6, '"columns" does not go with "value"'],
  [relation('many: b\naggregate: sum'), 5, '{ sum: quantity }'],
  [relation('many: b\naggregate: { min: x, max: x }'), 5, 'one figure'],
  [relation('many: b\nthrough:\n  table: c\n  joins: {}'), 7, 'Did you mean "join"?'],
  [relation('many: b\njoin: {}'), 5, '"join" is empty'],
])('%j is refused at line %i', async (spec, line, text) => {
  await expect(fromSpec(specFile(spec))).rejects.toMatchObject(mistake(line, text));
});

const entry = { database: 'd', nodes: { table: 'a' } };

test.each([
  [{ plugins: ['Villain'] }, 7, '"plugins" (["Villain"]) cannot be honoured'],
  [{ routing: 'id' }, 7, '"routing"'],
  [{ pipeline: 'geo' }, 7, '"pipeline"'],
  [{ nodes: { table: 'a', children: [{ table: 'b' }] } }, 7, '"b" lacks a relationship'],
  [{ nodes: { table: 'a', colums: [] } }, 6, '"colums" is not a key here'],
])("PGSync's %j is refused by name", async (more, line, text) => {
  await expect(fromSpec(specFile([{ ...entry, ...more }]))).rejects.toMatchObject(mistake(line, text));
});

test('a PGSync file may list no plugins, hold comments, and be indented with tabs', async () => {
  const text = JSON.stringify([{ ...entry, plugins: [], routing: null, '//': 'a note' }], null, '\t');
  await expect(fromSpec(specFile(text))).resolves.toHaveProperty('tree');
  await expect(fromSpec(specFile([entry, entry]))).rejects.toMatchObject(mistake(8, 'two entries fill the index "d"'));
});

test('all the faults of a file come at once, by line', async () => {
  const relationship = { type: 'one_to_many', variant: 'object', foreign_key: { parent: ['x'], child: [] } };
  const children = [
    { table: 'b' },
    { table: 'c', labell: 'x', colums: [], relationship },
    { tables: 'd', relationship: { type: 'many', variant: 'scalar' } },
  ];
  const path = specFile([{ ...entry, plugins: ['P'], routing: 'id', nodes: { table: 'a', children } }, entry]);
  const { kind, problem } = await fromSpec(path).catch((error) => error);
  expect(kind).toBe('usage');
  expect(problem.split('\n')).toEqual(
    [
      'has 9 faults',
      '"b" lacks',
      '"label"?',
      '"columns"?',
      'differ in length',
      '"table"?',
      '"type" is not valid',
      '"plugins"',
      '"routing"',
      'two entries',
    ].map((text) => expect.stringContaining(text)),
  );
});

test('the published JSON Schema is that of the validator (schema/write.js rewrites it)', () => {
  expect(JSON.parse(readFileSync(join(ROOT, 'schema/spec.schema.json'), 'utf8'))).toEqual(jsonSchema());
});

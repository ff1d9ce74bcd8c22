import { join } from 'node:path';
import { readSpec } from '../../../specs/read/read-spec';
import { tempFolder } from '../../support/workspace';
import { documentsOf, mistake, specFile } from './support';

const NBSP = '\u00a0';
const jsonFile = (text: string) => join(tempFolder({ 'schema.json': text }), 'schema.json');
const repeat = <T>(times: number, make: (n: number) => T) => Array.from({ length: times }, (_, n) => make(n));
const refusal = (text: string) => ({ kind: 'usage', message: expect.stringContaining(text) });

test.each([
  ['```yaml\ntable: a\n```', 1, 'Markdown fence'],
  ['Here is the spec:\n\n~~~\ntable: a\n~~~', 3, 'Markdown fence'],
  [`table:${NBSP}a`, 1, 'a no-break space (U+00A0)'],
  [`table: a\nrelations:\n${NBSP}${NBSP}b: { many: b }`, 3, 'a no-break space'],
  [`table: a\nmappings:\n  properties:\n  ${NBSP}${NBSP}b: { type: long }`, 4, 'a no-break space'],
  [`table: a\ncolumns:\n  -${NBSP}b`, 3, 'a no-break space'],
  [`table: a\nwhere:\n  status: [paid,${NBSP}shipped]`, 3, 'a no-break space'],
  ['table: a\n\u200bkey: b', 2, 'an unusual space (U+200B)'],
  ['// The shop\ntable: a', 1, 'a comment cannot begin with //'],
  ['table: a\n// note: the key\nkey: b', 2, 'a comment cannot begin with //'],
  ['table: a\n---\ntable: b', 2, 'a second document'],
  ['table: a\nwhere:\n\tb: 1', 3, 'Indent it with spaces'],
  ['# Nothing yet', 1, 'the spec is empty'],
  ['table:a\nkey: b', 1, 'Put a space after its colon'],
  ['database: d\nnodes: { table: a }', 1, 'Put [ and ] around it'],
  ['table: a\nrelations: &all\n  b: { many: b, relations: *all }', 3, '*all lies inside &all'],
  ['table: a\nsettings: { <<: 1 }', 1, 'what follows each "<<"'],
])('%j is explained at line %i', async (spec, line, text) => {
  await expect(readSpec(specFile(spec))).rejects.toMatchObject(mistake(line, text));
});

test('odd characters may stand in quotes, blocks and comments, and between words', async () => {
  const settings = { a: `${NBSP}b`, c: `${NBSP}d\n\`\`\`\n// e\n`, f: `1${NBSP}km // g` };
  const text = `table: a #${NBSP}note\nsettings:\n  a: '${NBSP}b'\n  c: |\n    ${NBSP}d\n    \`\`\`\n    // e\n  f: ${settings.f}`;
  expect(await readSpec(specFile(text))).toMatchObject([{ settings, warnings: [] }]);
});

test('a no-break space after a value, and curly quotes around one, get a warning', async () => {
  const [{ warnings }] = await readSpec(specFile(`table: a\nwhere:\n  b: paid${NBSP}\n  c: “paid”`));
  expect(warnings).toEqual([expect.stringMatching(/line 3: .*no-break/), expect.stringMatching(/line 4: .*curly/)]);
});

describe("PGSync's file", () => {
  const withLine = (line: string, node = '') =>
    jsonFile(`[{\n"database": "d",\n${line}\n"index": "i",\n"nodes": {\n${node}\n"table": "a" } }]`);

  test.each(['// The index', '// note: the index', '// one, two', '/* The index */', '"setting": { "a": 1 // one\n},'])(
    'cannot have the comment %j',
    async (line) => {
      await expect(readSpec(withLine(line))).rejects.toMatchObject(mistake(3, 'a comment cannot begin with //'));
    },
  );

  test('may have a key of an index commented out, but not one of a table', async () => {
    expect(await readSpec(withLine('// "routing": "id",'))).toMatchObject([{ index: 'i' }]);
    await expect(readSpec(withLine('', '// "label": "b",'))).rejects.toMatchObject(mistake(6, 'a comment cannot'));
  });

  const relationship = { type: 'one_to_many', variant: 'object' };
  test.each([
    [[{ table: 'a' }], 4, 'Remove the [ and ] around its table'],
    [{ table: 'a', children: [{ label: '', table: 'b', relationship }] }, 8, '"label" is empty'],
    [{ table: 'a', transform: { rename: { b: ' ' } } }, 8, '"b" is renamed to nothing'],
    [{ table: 'a', transform: { concat: { columns: [], destination: '' } } }, 7, '"destination" is empty'],
  ])('cannot have the nodes %j', async (nodes, line, text) => {
    await expect(readSpec(specFile([{ database: 'd', nodes }]))).rejects.toMatchObject(mistake(line, text));
  });
});

describe('limits', () => {
  const rows = (count: number) => JSON.stringify(repeat(count, (id) => ({ id, name: 'a name' })));

  test.each([
    ['a large file', () => rows(200_000), 'the limit of 4 MiB'],
    ['a list of rows', () => rows(100_000), 'If it holds data'],
    ['deep nesting', () => `{"a":${'['.repeat(300)}${']'.repeat(300)}}`, 'the limit of 200 levels'],
    ['nesting past the stack', () => `{"a":${'['.repeat(50_000)}${']'.repeat(50_000)}}`, 'the limit of 200 levels'],
  ])('%s is refused', async (_, text, message) => {
    await expect(readSpec(jsonFile(text()))).rejects.toMatchObject(refusal(message));
  });

  test.each([
    ['double', (n) => `[*a${n}, *a${n}]`, 'the limit of 1 MiB'],
    ['double by merging', (n) => `{ <<: [*a${n}, *a${n}] }`, 'the limit of 1 MiB'],
    ['deepen', (n) => `[[[[[[*a${n}]]]]]]`, 'the limit of 200 levels'],
  ])('aliases that %s are refused', async (_, value, message) => {
    const lines = repeat(40, (n) => `  a${n + 1}: &a${n + 1} ${value(n)}`);
    const path = specFile(`table: a\nsettings:\n  a0: &a0 { x: 1 }\n${lines.join('\n')}`);
    await expect(readSpec(path)).rejects.toMatchObject(refusal(message));
  });

  test('one anchor may be used for hundreds of fields, and merged', async () => {
    const lines = repeat(300, (n) => `  b${n}: *a`);
    const [{ settings }] = await readSpec(
      specFile(`table: a\nsettings:\n  a: &a { x: 1 }\n  c: { <<: *a, y: 2 }\n${lines.join('\n')}`),
    );
    expect(settings).toMatchObject({ b299: { x: 1 }, c: { x: 1, y: 2 } });
  });

  test.each([
    ['its rows', (id) => ({ id, [`k${id}`]: 1 }), 20_001],
    ['a nested object', (id) => ({ id, list: [{ [`k${id}`]: 1 }] }), 20_002],
  ])('a JSON file with too many keys in %s is refused', async (_, row, keys) => {
    const path = specFile('table: ./a.ndjson\nkey: id', {
      'a.ndjson': repeat(20_000, (id) => JSON.stringify(row(id))).join('\n'),
    });
    await expect(documentsOf(path)).rejects.toMatchObject(refusal(`${keys} different keys, and the limit is 5000`));
  });
});

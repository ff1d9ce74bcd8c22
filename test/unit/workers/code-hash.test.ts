import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { loadPipeline } from '../../../workers/catalogue';
import { codeHash } from '../../../workers/code-hash';
import { tempFolder } from '../../support/workspace';

const hash = (entry: string, files: object) => codeHash(join(tempFolder(files), entry), () => true);

test('the hash is the one that 0.1 gave, so that its runs can resume', () => {
  const files = { 'a.ts': "import './b';\n// import './c';\nrequire('./d');\n", 'b.ts': '1', 'c.ts': '2', 'd.js': '3' };
  expect(hash('a.ts', files)).toBe('198c62c666c88d3f');
});

test('the step of a spec in UTF-16 counts', () => {
  const spec = Buffer.from('\ufeffstep: a.ts', 'utf16le');
  expect(hash('s.yaml', { 's.yaml': spec, 'a.ts': '1' })).not.toBe(hash('s.yaml', { 's.yaml': spec, 'a.ts': '2' }));
});

const step = (version: number) => `export default () => ({ n: ${version} });`;
const specWith = (path: string) => `table: a\nstep: ${path}`;
const codeOf = async (files: object) => (await loadPipeline(join(tempFolder(files), 's.yaml'))).code;

async function expectEditNoticed(filesOf: (version: number) => object) {
  const code = await codeOf(filesOf(1));
  expect(await codeOf(filesOf(1))).toBe(code);
  expect(await codeOf(filesOf(2))).not.toBe(code);
}

test('the hash of a spec with a step is the one that 0.1 gave, so that its syncs need no reload', async () => {
  const files = {
    's.yaml': specWith('./step.ts'),
    'step.ts': "require('node:fs');\nexport { default } from './lib/my café';",
    'lib/my café.ts': step(1),
  };
  expect(await codeOf(files)).toBe('a4e6abeceaf8e109');
});

test.each(['my step.ts', 'café.ts', '步骤.ts', 'a#b?.ts', '100%.ts', `o'b"c.ts`, '(old)/a+b.ts', 'a.tsx'])(
  'an edit of the step %s is noticed, and one of what it imports',
  async (path) => {
    const spec = specWith(JSON.stringify(path));
    await expectEditNoticed((version) => ({ 's.yaml': spec, [path]: step(version) }));
    const imports = `export { default } from '${path.includes('/') ? '..' : '.'}/deep';`;
    await expectEditNoticed((version) => ({ 's.yaml': spec, [path]: imports, 'deep.ts': step(version) }));
  },
);

test.each([
  [`"./o'brien"`, "o'brien.ts"],
  [`'./caf\\u00e9'`, 'café.ts'],
  [`'./a%20b.ts'`, 'a b.ts'],
  [`/* a note */ './a'`, 'a.ts'],
  [`'./a'`, 'a.tsx'],
  [`'#own'`, 'own.js'],
  [`'./my_node_modules/a'`, 'my_node_modules/a.ts'],
])('an edit of the import %s is noticed', (literal, path) =>
  expectEditNoticed((version) => ({
    'package.json': '{ "imports": { "#own": "./own.js" } }',
    's.yaml': specWith('step.ts'),
    'step.ts': `export { default } from ${literal};`,
    [path]: step(version),
  })),
);

test('an edit of a lazy import in backticks is noticed', () =>
  expectEditNoticed((version) => ({
    's.yaml': specWith('step.ts'),
    'step.ts': 'export default async () => (await import(`./lazy one`)).default();',
    'lazy one.ts': step(version),
  })));

test('the step beside a link to a spec counts', async () => {
  async function codeBy(version: number) {
    const folder = tempFolder({ 'shared/s.yaml': specWith('step.ts'), 'step.ts': step(version) });
    symlinkSync('shared/s.yaml', join(folder, 's.yaml'));
    return (await loadPipeline(join(folder, 's.yaml'))).code;
  }
  expect(await codeBy(1)).not.toBe(await codeBy(2));
});

test('an edit of an accent in a spec in UTF-16 is noticed', () =>
  expectEditNoticed((version) => ({ 's.yaml': Buffer.from(`\ufefftable: caf${' éè'[version]}`, 'utf16le') })));

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { launch } from '../../support/cli';
import { globSync } from 'tinyglobby';
import { pages, textOf } from '../../support/docs';
import { typeErrors } from '../../support/type-errors';
import { ROOT, tempFolder } from '../../support/workspace';

const sources = globSync('**/*.ts', { cwd: ROOT, ignore: '{node_modules,dist,test}/**' });
/** The text of a page, or that of a source file's doc comments. */
const proseOf = (file) => (file.endsWith('.md') ? textOf(file) : textOf(file).replace(/^ *\* ?/gm, ''));

const programs = Object.fromEntries(
  [...pages, ...sources].flatMap((page) =>
    [...proseOf(page).matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], n) => [
      `${page.replaceAll('/', '-')}-${n + 1}.mts`,
      code,
    ]),
  ),
);
const folder = tempFolder({ ...programs, 'sales.csv': readFileSync(join(ROOT, 'examples/pipeline/sales.csv')) });
const paths = Object.keys(programs).map((name) => join(folder, name));

test('every TypeScript example compiles', () => {
  const files = readdirSync(join(ROOT, 'examples'), { recursive: true }).flatMap((name) =>
    String(name).endsWith('.ts') ? join(ROOT, 'examples', String(name)) : [],
  );
  expect(Object.keys(programs)).toEqual(expect.arrayContaining(['README.md-1.mts', 'core-pipeline-step.ts-1.mts']));
  expect(typeErrors(...paths, ...files)).toEqual([]);
});

test('every TypeScript example runs', async () => {
  const loader = `const { importUserModule } = require(${JSON.stringify(join(ROOT, 'dist/runtime/user-modules'))});
    (async () => { for (const path of process.argv.slice(1)) { await importUserModule(path); console.error('ran', path); } })();`;
  const { code, stderr } = await launch(process.execPath, ['-e', loader, ...paths], { cwd: folder }).done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: paths.map((path) => `ran ${path}\n`).join('') });
});

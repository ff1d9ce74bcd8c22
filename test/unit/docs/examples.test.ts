import { readdirSync, readFileSync, existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { launch } from '../../support/cli';
import { typeErrors } from '../../support/type-errors';
import { ROOT, tempFolder } from '../../support/workspace';

const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

const programs = Object.fromEntries(
  pages.flatMap((page) =>
    [...textOf(page).matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], n) => [
      `${page.replace('/', '-')}-${n + 1}.mts`,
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
  expect(paths.length).toBeGreaterThan(8);
  expect(typeErrors(...paths, ...files)).toEqual([]);
});

test('every TypeScript example runs', async () => {
  const loader = `const { importUserModule } = require(${JSON.stringify(join(ROOT, 'dist/workers/catalogue'))});
    (async () => { for (const path of process.argv.slice(1)) { await importUserModule(path); console.error('ran', path); } })();`;
  const { code, stderr } = await launch(process.execPath, ['-e', loader, ...paths], { cwd: folder }).done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: paths.map((path) => `ran ${path}\n`).join('') });
});

test.each(pages)('the links of %s lead somewhere', (page) => {
  const targets = [...textOf(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(ROOT, dirname(page), target)))).toEqual([]);
});

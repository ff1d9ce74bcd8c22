import { writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { index, parallel, parts, processor, publish, specDocuments, writeRecords } from '../../../index';
import { loadPipeline } from '../../../workers/catalogue';
import { launch } from '../../support/cli';
import { documentsIn, inProcess, ROOT, tempFolder } from '../../support/workspace';
import { linesOf, mistake, specFile } from './support';

const PEOPLE = { 'people.csv': 'id,name\n1,Ann\n2,Bo\n' };
const SPEC = 'table: ./people.csv\nkey: id\n';
const TWO_INDICES = ['people', 'pets'].map((name) => ({
  database: 'shop',
  index: name,
  nodes: { table: name, primary_key: ['id'] },
}));

async function release(stage, type = 'people', settings = {}) {
  const out = tempFolder();
  await inProcess(stage.andThen(index()).andThen(publish), undefined, { out, ...settings });
  return documentsIn(out, type);
}

describe('called as a function', () => {
  test('it gives what the spec alone gives, step included, and reads the spec anew each time', async () => {
    const step = 'module.exports = (person) => ({ ...person, letters: person.name.length });';
    const path = specFile(`${SPEC}step: ./step.js`, { ...PEOPLE, 'step.js': step });
    const stage = specDocuments(path);
    const documents = await release(stage);
    expect(documents).toMatchObject([{ letters: 3 }, { letters: 2 }]);
    expect(documents.map((each) => JSON.stringify(each))).toEqual(await linesOf(path));
    writeFileSync(path, `${SPEC}columns: [name]`);
    expect(await release(stage)).toEqual([{ name: 'Ann' }, { name: 'Bo' }]);
  });

  test('the spec may be named by a URL, or by a path that is relative to the calling file', async () => {
    const path = specFile(SPEC, PEOPLE);
    const url = pathToFileURL(path);
    for (const name of [url, url.href, relative(__dirname, path)])
      expect(await release(specDocuments(name))).toHaveLength(2);
    await expect(release(specDocuments('./absent.yaml'))).rejects.toThrow(
      `${join(__dirname, 'absent.yaml')} cannot be read`,
    );
  });

  test("each index of a file is a stage, and is published together with a user's own documents", async () => {
    const [path, out] = [specFile(TWO_INDICES), tempFolder()];
    const source = tempFolder({ ...PEOPLE, 'pets.csv': 'id,name\n7,Rex\n' });
    const own = processor({
      name: 'own',
      inject: () =>
        parts({
          source: () => ['a'],
          transform: async (id, task) => ({ documents: await writeRecords(task, [[id, { id }]]) }),
          output: ({ partitions }) => ({ type: 'own', partitions }),
        }),
    });
    const stages = [specDocuments(path, { index: 'pets' }), specDocuments(path, { index: 'people' }), own];
    await inProcess(parallel(...stages.map((stage) => stage.andThen(index()))).andThen(publish), undefined, {
      source,
      out,
    });
    expect(['pets', 'people', 'own'].map((type) => documentsIn(out, type).map(({ id, name = id }) => name))).toEqual([
      ['Rex'],
      ['Ann', 'Bo'],
      ['a'],
    ]);
  });

  test.each([undefined, 'peple'])('the choice %s among several indices is refused with their names', async (name) => {
    await expect(release(specDocuments(specFile(TWO_INDICES), { index: name }))).rejects.toMatchObject({
      kind: 'usage',
      message: expect.stringContaining('describes these indices: people, pets. Choose one'),
    });
  });

  test('a fault in the spec names its line, before any processor has run', async () => {
    const source = jest.fn(() => []);
    const first = processor({ name: 'first', inject: () => parts({ source, output: () => undefined }) });
    const stage = specDocuments(specFile(`${SPEC}colums: [id]`, PEOPLE));
    await expect(release(first.andThen(stage))).rejects.toMatchObject(mistake(3, 'colums'));
    expect(source).not.toHaveBeenCalled();
  });
});

test('a pipeline that is given as an object can start at any part, as on a worker that joins a run', async () => {
  const { processors, specs } = await loadPipeline(specDocuments(specFile(SPEC, PEOPLE)));
  const [node] = processors.values();
  expect(node.inject({}, {}).output({ items: [], partitions: {} })).toMatchObject({ type: 'people' });
  // A sync would follow the spec alone, and leave out the later processors.
  expect(specs).toBeUndefined();
});

describe('loaded from a module', () => {
  const HEAD = "import { specDocuments } from 'centric-etl';\n";
  const FILES = {
    'pipeline.ts': "export { default } from './shop/stage';",
    'shop/stage.ts': `${HEAD}export default specDocuments('./spec.yaml');`,
    'shop/spec.yaml': `${SPEC}step: ./step.ts`,
    'shop/step.ts': "export { default } from './deep';",
    'shop/deep.ts': 'export default (person) => person;',
  };

  /** Runs `script` in a process of its own, in which `centric-etl` is the built package. */
  async function evaluate(script: string, ...args: string[]) {
    const program = `const { loadPipeline } = require(${JSON.stringify(join(ROOT, 'dist/workers/catalogue'))});
      const args = process.argv.slice(1);
      (async () => { ${script} })().then((result) => console.log(JSON.stringify(result)));`;
    const { stdout, stderr } = await launch(process.execPath, ['-e', program, ...args]).done;
    expect(stderr).toBe('');
    return JSON.parse(stdout);
  }

  test('its hash changes with the spec, the step and what that imports, and not with the folder', async () => {
    const edits = [
      {},
      {},
      ...['spec.yaml', 'step.ts', 'deep.ts']
        .map((name) => `shop/${name}`)
        .map((name) => ({ [name]: `${FILES[name]}\n` })),
    ];
    const paths = edits.map((edit) => join(tempFolder({ ...FILES, ...edit }), 'pipeline.ts'));
    const [first, moved, ...edited] = await evaluate(
      `const codes = [];
      for (const path of args) codes.push((await loadPipeline(path)).code);
      return codes;`,
      ...paths,
    );
    expect(moved).toBe(first);
    expect(new Set([first, ...edited]).size).toBe(4);
  });

  test('a process that loads it again gets the spec as it is then, though the module is cached', async () => {
    const folder = tempFolder(FILES);
    const script = `const before = await loadPipeline(args[0]);
      require('node:fs').appendFileSync(args[1], '\\nindex: staff');
      return [before, await loadPipeline(args[0])].map(({ processors }) =>
        processors.get('1-documents').inject({}, {}).output({ items: [] }).type);`;
    expect(await evaluate(script, join(folder, 'pipeline.ts'), join(folder, 'shop/spec.yaml'))).toEqual([
      'people',
      'staff',
    ]);
  });

  test('a relative path starts at an ES module too, and is refused in code that has no file', async () => {
    const library = JSON.stringify(join(ROOT, 'dist/index.js'));
    const folder = tempFolder({
      'my shop/stage.mjs': `import centric from ${library}; export default centric.specDocuments('spec.yaml');`,
      'my shop/spec.yaml': SPEC,
    });
    const script = `const { processors } = await loadPipeline((await import(args[0])).default);
      try { require(${library}).specDocuments('./spec.yaml'); } catch ({ message }) { return [processors.size, message]; }`;
    expect(await evaluate(script, join(folder, 'my shop/stage.mjs'))).toEqual([
      1,
      expect.stringContaining('Give an absolute path'),
    ]);
  });
});

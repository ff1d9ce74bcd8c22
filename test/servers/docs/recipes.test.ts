import { launch } from '../../support/cli';
import { textOf } from '../../support/docs';
import { call, deleteIndices } from '../../support/search';
import { createDatabase, engines } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { ROOT } from '../../support/workspace';
import { specFile } from '../../unit/specs/support';
import { release } from '../specs/ranges/support';
import { siteWith } from '../sync/site';
import { blocksOf } from './blocks';

const SHOP = textOf('examples/shop/shop.sql');

const sections = Object.fromEntries(
  textOf('docs/guides/recipes.md')
    .split(/^## /m)
    .map((section) => [section.split('\n')[0], blocksOf(section)]),
);
const recipes = Object.keys(sections).filter((name) => sections[name].some(({ language }) => language === 'yaml'));

/** The embedded Elasticsearch has none of the token filters that these use. */
const NEED_ANALYSIS_MODULE = ['Analyzers', 'Autocomplete', 'Synonyms'];

async function shell(command: string, { source, search }) {
  const env = { CENTRIC_SOURCE: source, CENTRIC_SEARCH: search };
  const { code, stdout, stderr } = await launch('sh', ['-c', command], { cwd: ROOT, env }).done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return stdout;
}

/** The parts of a recipe, with another name for its index, since the engines are shared. */
function recipeOf(name: string, index: string) {
  const texts = (wanted) => sections[name].filter(({ language }) => language === wanted).map(({ text }) => text);
  const [[spec], [reply], commands] = [texts('yaml'), texts('json'), texts('sh')];
  const [line, ownName] = /^index: (.*)/.exec(spec);
  const search = commands.at(-1).replace(`/${ownName}/_search`, `/${index}/_search`);
  return {
    spec: spec.replace(line, `index: ${index}`),
    changes: commands.slice(0, -1),
    search: async (settings) => JSON.parse(await shell(search, settings)),
    reply: JSON.parse(reply),
  };
}

test('the page has its recipes', () => {
  expect(recipes).toEqual(expect.arrayContaining([...NEED_ANALYSIS_MODULE, 'Facets', 'Soft deletes']));
});

describe.each(engines)('on $name', ({ name: engine, url: search }) => {
  const prefix = uniqueName('recipe');
  let database;
  beforeAll(async () => {
    database = await createDatabase();
    await database.query(SHOP);
    for (const { text } of sections['Trying a recipe']) await shell(text, { source: database.url, search });
  });
  afterAll(() => Promise.all([database?.close(), deleteIndices(search, `${prefix}*`)]));

  const possible = recipes.filter((name) => engine === 'opensearch' || !NEED_ANALYSIS_MODULE.includes(name));
  test.each(possible)('%s: after a release, the search gets the reply that the page shows', async (name) => {
    const settings = { source: database.url, search };
    const recipe = recipeOf(name, uniqueName(prefix));
    for (const change of recipe.changes) await shell(change, settings);
    expect((await release(specFile(recipe.spec), settings)).warnings).toEqual([]);
    expect(await recipe.search(settings)).toEqual(recipe.reply);
  });
});

test('a sync follows soft deletes, and brings back what is restored', async () => {
  const database = await createDatabase();
  await database.query(SHOP);
  const { spec, changes } = recipeOf('Soft deletes', 'INDEX');
  const [addColumns, markAsDeleted] = changes;
  const site = await siteWith('', spec, { database });
  const recipe = recipeOf('Soft deletes', site.index);
  async function searchWhenCurrent() {
    await site.caughtUp();
    await call(site.search, `${site.index}/_refresh`, undefined, 'POST');
    return recipe.search(site.settings);
  }

  await shell(addColumns, site.settings);
  await site.start();
  const before = await searchWhenCurrent();
  expect(before.hits.hits).toHaveLength(3);
  await shell(markAsDeleted, site.settings);
  expect(await searchWhenCurrent()).toEqual(recipe.reply);
  await site.query('UPDATE purchase SET deleted_at = NULL; UPDATE line SET deleted_at = NULL');
  expect(await searchWhenCurrent()).toEqual(before);
  expect(site.rebuilds).toHaveLength(1);
});

import { createContext, index } from '../../../index';
import { centric, flags } from '../../support/cli';
import { given, releasing } from '../../support/documents-pipeline';
import { call, contentOf, deleteIndices } from '../../support/search';
import { servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { tempFolder } from '../../support/workspace';

const search = servers.opensearchUrl;
const type = uniqueName('doc');
afterAll(() => deleteIndices(search, `*${type}*`));

const dying = given.andThen(index().with(() => ({ finish: () => Promise.reject(new Error('It died.')) })));

/** Runs a pipeline under a name that keeps `prune` away from the indices of other tests, from a home that is then lost. */
async function run(pipeline, release: string, { name = type, scope = undefined, ...settings } = {}) {
  const context = createContext({ home: tempFolder() });
  const once = ({ site, ...assignment }, work) =>
    context.once({ ...assignment, site: { ...site, run: { ...site.run, pipeline: name } } }, work);
  const input = { type, scope, partitions: [{ a: { release } }] };
  await pipeline(input, { ...context, once }, { search, release, ...settings }).finally(() => context.close());
}

const halfLoad = (release: string, settings = {}) => expect(run(dying, release, settings)).rejects.toThrow('It died.');

async function prune(settings = {}) {
  const place = { search, pipeline: type, temporalAddress: servers.temporalAddress };
  const { code, stderr } = await centric(['prune', ...flags({ ...place, ...settings })]);
  expect(code).toBe(0);
  return stderr;
}

const indices = async () =>
  Object.keys(await call(search, `*${type}*/_alias?expand_wildcards=all`))
    .map((name) => name.replace(type, 'T'))
    .sort();

test('prune cleans up after a lost home, and spares what could still be published unless it is told otherwise', async () => {
  await halfLoad('overtaken');
  await run(releasing, 'live');
  await run(releasing, 'staged', { publish: false });
  await halfLoad('latest');
  await halfLoad('scoped', { scope: 'a' });
  await halfLoad('foreign', { name: `${type}-other` });
  await call(search, `${type}_live/_clone/${type}_backup`, {});
  for (const release of ['live', 'overtaken', 'gone'])
    await call(search, `centric-rejects-${type}_${release}`, { settings: { hidden: true } }, 'PUT');
  await call(search, `centric-rejects-${type}_theirs`, {}, 'PUT');
  const spared = ['T_backup', 'T_foreign', 'T_live', 'T_staged', 'centric-rejects-T_live', 'centric-rejects-T_theirs'];

  expect(await prune()).toMatch(/_latest is from the run latest-\w+, which this store does not know.*--orphans/);
  expect(await indices()).toEqual([...spared, 'T_a_scoped', 'T_latest'].sort());
  await prune({ orphans: true });
  expect(await indices()).toEqual(spared);
  expect(await contentOf(search, type)).toEqual({ a: { release: 'live' } });
});

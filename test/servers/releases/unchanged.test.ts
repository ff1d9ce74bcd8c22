import { describeResult } from '../../../cli/result';
import { run } from '../../../dist';
import { createContext, parallel, publish, sequence } from '../../../index';
import { searchDestination } from '../../../connectors/elasticsearch/release/destination';
import { updateRecord } from '../../../releases/history/update-record';
import { Attempt } from '../../../runtime/attempt';
import { doing, loading, publishWithdrawing } from '../../support/documents-pipeline';
import { startProxy } from '../../support/proxy';
import { contentOf, indicesOf } from '../../support/search';
import { engines, servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { newSite } from './site';

const [{ url }] = engines;
const unnamed = { release: undefined };
const documents = [{ a: { n: 1 }, b: { n: 1 } }, { c: { n: 1 } }];

describe.each(engines)('on $name, a run without --release', ({ url }) => {
  test('that finds nothing changed makes no index, not even for a moment', async () => {
    const [site, requests] = [newSite(url), []];
    await site.release('r1', documents);
    const search = await startProxy(url, ({ path }) => void requests.push(path));
    expect(await site.release('', documents.toReversed(), { ...unnamed, search })).toEqual([
      { type: site.type, documents: 3, state: 'unchanged', release: `${site.type}r1` },
    ]);
    expect(requests.filter((path) => /_clone|_bulk/.test(path))).toEqual([]);
    expect(await site.indices()).toEqual(['r1']);
  });

  test.each([
    ['a changed document', [documents[0], { c: { n: 2 } }]],
    ['changes in every partition', [{ a: { n: 2 } }, { b: { n: 2 } }, { c: { n: 2 } }]],
    ['a removed document', [documents[0]]],
    ['a new id in place of another', [documents[0], { d: { n: 1 } }]],
    ['no partition', []],
  ])('that finds %s makes a release', async (_, next) => {
    const site = newSite(url);
    await site.release('r1', documents);
    expect(await site.release('', next, { ...unnamed, maxDrop: 100 })).toMatchObject([{ state: 'live' }]);
    expect([await site.live(), (await site.indices()).length]).toEqual([Object.assign({}, ...next), 2]);
  });
});

test.each([
  ['--release', {}],
  ['--full', { ...unnamed, full: true }],
  ['--no-publish', { ...unnamed, publish: false }],
])('with %s the same documents make a release', async (_, settings) => {
  const site = newSite(url);
  await site.release('r1', documents);
  await site.release('r2', documents, settings);
  const indices = await indicesOf(url, `${site.type}_*`);
  expect(await Promise.all(indices.map((index) => contentOf(url, index)))).toEqual(
    Array(2).fill(Object.assign({}, ...documents)),
  );
});

test('a document that is rejected in every run is no change', async () => {
  const site = newSite(url);
  const settings = { mappings: { properties: { n: { type: 'long' } } }, maxRejects: 1 };
  const flawed = [...documents, { d: { n: 'text' } }];
  await site.release('r1', flawed, settings);
  expect(await site.release('', flawed, { ...settings, ...unnamed })).toMatchObject([{ state: 'unchanged' }]);
  expect(await site.indices()).toEqual(['r1']);
});

describe('of two scopes', () => {
  const both = ({ type }, a, b) =>
    parallel(loading({ type, scope: 'a', partitions: [a] }), loading({ type, scope: 'b', partitions: [b] })).andThen(
      publishWithdrawing,
    );

  test('one changes: the release holds both, so a rollback to it restores both', async () => {
    const site = newSite(url);
    await site.release('r1', [], { pipeline: both(site, { a: { n: 1 } }, { b: { n: 1 } }) });
    await site.release('', [], { ...unnamed, pipeline: both(site, { a: { n: 2 } }, { b: { n: 1 } }) });
    expect(await site.live()).toEqual({ a: { n: 2 }, b: { n: 1 } });
    const live = (await site.command('releases')).filter(({ state }) => state === 'live');
    expect(live.map(({ release }) => release)).toEqual(Array(2).fill(expect.stringMatching(/^\d{8}t\d{6}$/)));
  });

  test('one is hidden at the source: it is withdrawn though no document changed', async () => {
    const site = newSite(url);
    const pipeline = both(site, { a: { n: 1 } }, { b: { n: 1 } });
    await site.release('r1', [], { pipeline });
    await site.release('', [], { ...unnamed, pipeline, withdraw: [{ type: site.type, scope: 'b' }] });
    expect(await site.live()).toEqual({ a: { n: 1 } });
  });
});

test('a run whose base is replaced meanwhile publishes after all', async () => {
  const site = newSite(url);
  await site.release('r1', documents);
  await site.release('r2', [{ a: { n: 2 }, b: {} }], { publish: false });
  const meanwhile = doing(() => site.command('publish', ['r2']));
  const pipeline = sequence(loading({ type: site.type, partitions: documents }), meanwhile, publish);
  expect(await site.release('', [], { ...unnamed, pipeline })).toMatchObject([{ state: 'live' }]);
  expect(await site.live()).toEqual(Object.assign({}, ...documents));
});

test('an older run cannot replace what a later one found up to date', async () => {
  const site = newSite(url);
  await site.release('r1', documents);
  const later = doing(() => site.release('', documents, unnamed));
  const pipeline = sequence(loading({ type: site.type, partitions: [{ a: { n: 2 }, b: {} }] }), later, publish);
  await expect(site.release('r2', [], { pipeline })).rejects.toThrow(`a run that found ${site.type}r1`);
  expect(await site.live()).toEqual(Object.assign({}, ...documents));
});

test('on Temporal it says so, asks for no approval, and leaves no manifest', async () => {
  const site = newSite(url);
  const pipeline = loading({ type: site.type, partitions: documents }).andThen(publish);
  const options = { home: site.home, temporalAddress: servers.temporalAddress, taskQueue: uniqueName('q') };
  const first = await run(pipeline, { search: url, release: site.type }, options);
  const second = await run(pipeline, { search: url, approve: true }, options);
  expect(describeResult(second)).toContain(`Nothing has changed since release ${site.type} of`);
  expect(second.warnings).toEqual({});
  const context = createContext({ home: site.home });
  const manifests = await context.store.list('manifests').finally(() => context.close());
  expect(new Set(manifests.map((key) => key.split('/')[1]))).toEqual(new Set([first.runId]));
});

test('a run warns once it leaves more than ten earlier indices, unless --keep asks for them', async () => {
  const site = newSite(url);
  const warn = jest.spyOn(Attempt.prototype, 'warn');
  await site.release('r0', []);
  const context = createContext({ home: site.home });
  await updateRecord(searchDestination({ url }, {}), context, (builds) => {
    const live = builds.find(({ type }) => type === site.type);
    const earlier = Array.from({ length: 9 }, (_, at) => ({ ...live, run: `0${at}`, state: 'replaced' }));
    return [...builds, ...earlier];
  }).finally(() => context.close());
  await site.release('tenth', []);
  await site.release('kept', [], { keep: 20 });
  expect(warn).not.toHaveBeenCalled();
  await site.release('many', []);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('over 10 earlier indices'), site.type]]);
  warn.mockRestore();
});

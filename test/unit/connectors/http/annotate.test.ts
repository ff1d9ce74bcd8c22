import { resumeRun } from '../../../../activities/planning';
import { noteStart } from '../../../../runtime/store/started-runs';
import { compile } from '../../../../core/pipeline/compile';
import { runPlan } from '../../../../core/run/interpreter';
import { performPart, performSource } from '../../../../core/run/perform';
import { newRun } from '../../../../core/run/new-run';
import { annotate, index, publish, sequence, z } from '../../../../index';
import { mygene } from '../../../../pipelines/gene-centric/mygene';
import { mygeneOf, termsIn } from '../../../support/fake-mygene';
import { doing } from '../../../support/documents-pipeline';
import { fakeWeb, type Answer } from '../../../support/fake-web';
import { inProcess, tempFolder, textsIn } from '../../../support/workspace';
import { newContext, things } from './support';

const PRICES = { a: 9007199254740993n, b: { net: 1.5 }, c: 0, d: 'x' };
const answer = (body: string): Answer => ({
  json: JSON.parse(body).flatMap((key) => (key in PRICES ? [[key, PRICES[key]]] : [])),
});
const pricing = () => fakeWeb(({ body }) => answer(body));
const askedOf = ({ requests }) => requests.map(({ body }) => JSON.parse(body));

const prices = (url: string, more = {}) =>
  annotate({
    name: 'prices',
    field: 'price',
    mapping: { type: 'long' },
    service: () => ({ url, flag: '--prices' }),
    batchSize: 2,
    ask: async (keys, service) =>
      new Map(await service.json('', { body: keys, reply: z.array(z.tuple([z.string(), z.unknown()])) })),
    ...more,
  });

const linesIn = (out: string) =>
  Object.values(textsIn(`${out}/things`))
    .join('')
    .trimEnd()
    .split('\n');

async function released(pipeline, settings = {}) {
  const out = tempFolder();
  await inProcess(sequence(pipeline, index(), publish), undefined, { out, ...settings });
  return linesIn(out);
}

test('adds a field by id in batches, and leaves every other byte', async () => {
  const service = await pricing();
  const first = {
    a: '{"n":1.10,"big":123456789012345678901234567890}',
    b: '{}',
    c: '{"in":{"price":"é"}}',
    z: '{"z":1E5}',
  };
  expect(await released(things([first, {}, { d: '{"x":"}"}' }]).andThen(prices(service.url)))).toEqual([
    '{"n":1.10,"big":123456789012345678901234567890,"price":9007199254740993}',
    '{"price":{"net":1.5}}',
    '{"in":{"price":"é"},"price":0}',
    '{"z":1E5}',
    '{"x":"}","price":"x"}',
  ]);
  expect(askedOf(service).sort()).toEqual([['a', 'b'], ['c', 'z'], ['d']]);
});

test('takes keys from the documents, and asks once for a key that partitions share', async () => {
  const service = await pricing();
  const partitions = [
    { 1: '{"sku":"c"}', 2: '{"sku":["d","z","c"]}' },
    { 3: '{"sku":"d","n":1.0}', 4: '{"sku":"z"}', 5: '{}' },
  ];
  expect(await released(things(partitions).andThen(prices(service.url, { key: ({ sku }) => sku })))).toEqual([
    '{"sku":"c","price":0}',
    '{"sku":["d","z","c"],"price":["x",0]}',
    '{"sku":"d","n":1.0,"price":"x"}',
    '{"sku":"z"}',
    '{}',
  ]);
  expect(askedOf(service).flat().sort()).toEqual(['c', 'd', 'z']);
});

test('a retry on another worker asks nothing twice, not even what was not found', async () => {
  const service = await fakeWeb(({ body }) => (service.requests.length === 2 ? { status: 503 } : answer(body)));
  const [home, out] = [tempFolder(), tempFolder()];
  const documents = things([{ A: '{}', a: '{}', c: '{}', d: '{}' }]);
  const pipeline = compile(sequence(documents, prices(service.url), index(), publish).tree);
  const run = newRun('test', { out }, new Date());
  function attempt() {
    const performer = { pipeline, context: newContext(home), settings: { out }, signal: new AbortController().signal };
    const source = (site, input) => performSource(site, input, performer);
    const perform = (part, site, partition) => performPart(part, site, partition, performer);
    return runPlan({ run, branches: [], plan: pipeline.plan, input: undefined }, { source, perform, progress() {} });
  }
  await expect(attempt()).rejects.toMatchObject({ kind: 'transient' });
  await attempt();
  expect(askedOf(service).map(String)).toEqual(['A,a', 'c,d', 'c,d']);
  expect(linesIn(out)).toEqual(['{}', '{"price":9007199254740993}', '{"price":0}', '{"price":"x"}']);
  expect(Object.values(textsIn(home)).join()).toContain('["keys that prices did not find","A",1]');
});

test.each([
  ['a changed setting', { currency: 'new' }, undefined],
  ['--from', {}, 'prices-ask'],
])('a run that is resumed with %s asks again', async (_, changed, from) => {
  let asked = 0;
  const priced = prices('http://127.0.0.1', {
    settings: z.object({ currency: z.string() }),
    ask: async (keys, _service, { currency }) => new Map([[keys[0], `${currency} ${++asked}`]]),
  });
  const [context, out, stop] = [newContext(), tempFolder(), jest.fn().mockRejectedValueOnce(new Error('Stopped'))];
  const pipeline = compile(sequence(things([{ a: '{}' }]), priced, doing(stop), index(), publish).tree);
  function attempt(run) {
    const performer = { pipeline, context, settings: run.settings, signal: new AbortController().signal };
    const source = (site, input) => performSource(site, input, performer);
    const perform = (part, site, partition) => performPart(part, site, partition, performer);
    return runPlan({ run, branches: [], plan: pipeline.plan }, { source, perform, progress() {} });
  }
  const run = newRun('test', { out, currency: 'old' }, new Date());
  await noteStart(context.store, { run, workflowId: 'test', taskQueue: 'test', at: run.startedAt });
  await expect(attempt(run)).rejects.toThrow('Stopped');
  await attempt(await resumeRun({ runId: run.id, from, at: 'later' }, changed, { context, pipeline, own: {} }));
  expect(linesIn(out)).toEqual([`{"price":"${changed.currency ?? 'old'} 2"}`]);
});

test('one partition reaches the sink of index before the next is built', async () => {
  const { url } = await pricing();
  let loaded: () => void;
  const firstIsLoaded = new Promise<void>((resolve) => (loaded = resolve));
  const slow = things([{ c: '{}' }, { d: '{}' }]).with(({ transform }) => ({
    transform: async (item, task) => (task.partition && (await firstIsLoaded), transform!(item, task)),
  }));
  const watched = index().with(({ sink }) => ({ sink: (built, task) => (loaded(), sink!(built, task)) }));
  const out = tempFolder();
  await inProcess(sequence(slow, prices(url), watched, publish), undefined, { out });
  expect(linesIn(out)).toEqual(['{"price":0}', '{"price":"x"}']);
});

test('extends the mapping', async () => {
  const given = {
    settings: { number_of_shards: 2 },
    mappings: { dynamic: 'strict', properties: { n: { type: 'double' } } },
  };
  const { index } = await inProcess(things([], given).andThen(prices((await pricing()).url)), undefined);
  const properties = { n: { type: 'double' }, price: { type: 'long' } };
  expect(index).toEqual({ ...given, mappings: { dynamic: 'strict', properties } });
});

test.each([
  [things([{ a: '{"price":1}' }]), {}, 'already have a field price'],
  [things([], { mappings: { properties: { price: {} } } }), {}, 'already have a field price'],
  [things([{ a: '[1]' }]), {}, 'not a JSON object'],
  [things([{ a: '{"sku":1}' }]), { key: ({ sku }) => sku }, 'is not text'],
])('refusal %#', async (documents, more, message) => {
  await expect(released(documents.andThen(prices((await pricing()).url, more)))).rejects.toThrow(message);
});

describe('mygene', () => {
  const GENES = [
    { _id: 'ENSG9', symbol: 'ABC1', taxid: 9606 },
    { _id: '11', entrezgene: 11, symbol: 'ABC1', name: 'first', taxid: 9606, type_of_gene: 'pseudo' },
    { _id: '12', entrezgene: '12', symbol: 'Abc1', taxid: 10090 },
    { _id: '13', symbol: 'a, b+c|"d\\', taxid: 9606 },
  ];
  const genes = (...ids: string[]) => things([Object.fromEntries(ids.map((id) => [id, '{}']))]).andThen(mygene);
  const hitsIn = (lines: string[]) => lines.map((line) => JSON.parse(line).mygene?.map(({ id }) => id));

  test('changes nothing without --mygene', async () => {
    expect(await released(genes('ABC1'))).toEqual(['{}']);
  });

  test('gives every hit of the species, whatever a term holds', async () => {
    const { url } = await fakeWeb(mygeneOf(GENES));
    const lines = await released(genes('11', 'ABC1', ' ABC1', 'NONE', 'a, b+c|"d\\', ' '), { mygene: url });
    expect(hitsIn(lines)).toEqual([['11'], ['11', 'ENSG9'], ['11', 'ENSG9'], undefined, ['13'], undefined]);
    expect(lines[0]).toBe(
      '{"mygene":[{"id":"11","symbol":"ABC1","name":"first","taxid":9606,"entrezgene":"11","type_of_gene":"pseudo"}]}',
    );
    expect(hitsIn(await released(genes('ABC1'), { mygene: `${url}/v3`, mygeneSpecies: 'mouse' }))).toEqual([['12']]);
  });

  test('sends at most 1,000 terms at once', async () => {
    const { url, requests } = await fakeWeb(mygeneOf(GENES));
    const ids = Array.from({ length: 2001 }, (_, at) => `G${at}`);
    expect(await released(genes(...ids), { mygene: url, requestsPerSecond: 100 })).toHaveLength(2001);
    expect(requests.map(({ body }) => termsIn(body).length)).toEqual([1000, 1000, 1]);
  });

  test('does not take silence about a gene for "not found"', async () => {
    const { url } = await fakeWeb(() => ({ json: [{ query: 'A', notfound: true }] }));
    await expect(released(genes('A', 'B'), { mygene: url })).rejects.toThrow('left a gene out of its reply');
  });
});

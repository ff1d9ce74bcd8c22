import { readFileSync } from 'node:fs';
import { searchClient } from '../../../connectors/elasticsearch/client/client';
import { bulkActions, startProxy } from '../../support/proxy';
import { call } from '../../support/search';
import { engines } from '../../support/servers';
import { textsIn } from '../../support/workspace';
import { newSite } from './site';

const many = (count, text = 'x') => Object.fromEntries(Array.from({ length: count }, (_, n) => [`d${n}`, { text }]));
const unindexed = { enabled: false };
const rejectsOf = ({ home }) =>
  Object.values(textsIn(`${home}/store/rejects`))
    .join('')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

describe.each(engines)('on $name', ({ url }) => {
  const mappings = { properties: { n: { type: 'integer' }, parts: { type: 'nested' } } };
  const long = 'i'.repeat(513);
  const documents = {
    good: { n: 1 },
    bad: { n: 'SECRET' },
    huge: { parts: Array(10_001).fill({ a: 1 }) },
    [long]: { n: 1 },
  };

  test('a reject stops the publish, and is listed with its id and reason', async () => {
    const site = newSite(url);
    const error = await site.release('r1', documents, { mappings, maxRejects: 2 }).catch((thrown) => thrown);
    expect(error.message).toMatch(/^3 rows or documents were rejected, and --max-rejects allows 2/);
    expect(error.message).not.toContain('SECRET');
    expect(
      readFileSync(/see (\S+\.ndjson)/.exec(error.message)[1], 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toEqual([
      { id: long, reason: expect.stringContaining('512 bytes') },
      { id: 'bad', reason: expect.stringContaining('SECRET') },
      { id: 'huge', reason: expect.stringContaining('nested') },
    ]);
    expect(await site.live()).toEqual({});
  });

  test('--max-rejects allows some, and the earlier version of a rejected document does not stay', async () => {
    const site = newSite(url);
    await site.release('r1', { good: { n: 1 }, bad: { n: 1 } }, { mappings });
    await site.release('r2', documents, { mappings, maxRejects: 3 });
    expect(await site.live()).toEqual({ good: { n: 1 } });
  });

  test('the block that the engine sets on a full disk is named, and left to Temporal to retry', async () => {
    const site = newSite(url);
    const search = await startProxy(url, async ({ path }) => {
      if (path.includes('/_bulk'))
        await call(url, `${site.type}_*/_settings`, { 'index.blocks.read_only_allow_delete': true }, 'PUT');
    });
    await expect(site.release('r1', many(1), { search })).rejects.toMatchObject({
      kind: 'transient',
      message: expect.stringContaining('disk'),
    });
  });
});

describe('behind a proxy', () => {
  const { url } = engines[0];
  const onBulk = (handle) =>
    startProxy(url, (exchange) => (exchange.path.includes('/_bulk') ? handle(exchange) : undefined));

  test('requests are sized by bytes', async () => {
    const [site, sizes] = [newSite(url), []];
    await site.release('r1', many(30, 'x'.repeat(300_000)), {
      mappings: unindexed,
      search: await onBulk(({ body }) => void sizes.push(body.length)),
    });
    expect(sizes).toHaveLength(3);
    expect(Math.max(...sizes)).toBeLessThan(4.2e6);
  });

  test('on 413 a request is split, down to the one document that can never fit', async () => {
    const site = newSite(url);
    const search = await onBulk(({ body }) => (body.length > 500 ? { status: 413, body: '' } : undefined));
    await site.release('r1', { ...many(40), big: { text: 'x'.repeat(600) } }, { search, maxRejects: 1 });
    expect(await site.live()).toEqual(many(40));
    expect(rejectsOf(site)).toEqual([
      { id: 'big', reason: expect.stringContaining('more than the search engine takes') },
    ]);
  });

  test('on 429, for the request or for an item, only what was refused is sent again', async () => {
    const [site, sent] = [newSite(url), []];
    const error = { type: 'es_rejected_execution_exception' };
    const search = await onBulk(async ({ body, pass }) => {
      sent.push(bulkActions(body).join());
      if (sent.length === 1) return { status: 429, body: JSON.stringify({ error }) };
      if (sent.length > 2) return undefined;
      const { items } = JSON.parse((await pass(body.toString().split('\n').slice(2).join('\n'))).body);
      return { status: 200, body: JSON.stringify({ items: [{ index: { status: 429, error } }, ...items] }) };
    });
    await site.release('r1', many(2), { search });
    expect(sent).toEqual(['index d0,index d1', 'index d0,index d1', 'index d0']);
    expect(await site.live()).toEqual(many(2));
  });

  test('each 429 doubles the pause before the next request', async () => {
    const times = [];
    const busy = { status: 429, body: JSON.stringify({ error: { type: 'es_rejected_execution_exception' } }) };
    const search = await onBulk(() => (times.push(performance.now()) < 4 ? busy : undefined));
    await newSite(url).release('r1', many(1), { search });
    for (const [at, least] of [95, 195, 395].entries()) expect(times[at + 1] - times[at]).toBeGreaterThan(least);
  });

  test('a 413 for a size that was taken before neither shrinks the requests nor rejects a document', async () => {
    const [site, sent] = [newSite(url), []];
    const search = await onBulk(({ body }) =>
      sent.push(bulkActions(body).join()) === 2 ? { status: 413, body: '' } : undefined,
    );
    await site.release('r1', many(2, 'x'.repeat(2_200_000)), { search, mappings: unindexed });
    expect(sent).toEqual(['index d0', 'index d1', 'index d1']);
  });

  test.each([429, 413])('the error for a %i holds no copy of the request, and no password', async (status) => {
    const refusing = await onBulk(() => ({ status, body: '{}' }));
    const client = await searchClient({ url: refusing.replace('//', '//etl:hunter2@') }).open();
    const bulkBody = Buffer.from('{}\n');
    const error = await client.transport
      .request({ method: 'POST', path: '/_bulk', bulkBody })
      .catch((thrown) => thrown);
    await client.close();
    expect(error.meta.meta.request.params.body).toBe(bulkBody);
    expect(JSON.stringify(error.meta)).not.toMatch(/hunter2|Basic/);
  });

  test.each([
    [429, 'cluster_block_exception', undefined, 'transient', 'disk'],
    [
      403,
      'cluster_block_exception',
      'blocked by: [FORBIDDEN/12/index read-only / allow delete (api)];',
      'transient',
      'disk',
    ],
    [403, 'cluster_block_exception', 'index [a] blocked by: [FORBIDDEN/8/index write (api)];', 'transient', 'disk'],
    [
      403,
      'index_create_block_exception',
      'blocked by: [FORBIDDEN/10/cluster create-index blocked (api)];',
      'transient',
      'disk',
    ],
    [403, 'cluster_block_exception', 'blocked by: [FORBIDDEN/6/cluster read-only (api)];', 'terminal', 'has a block'],
    [403, 'security_exception', 'no permissions for [indices:data/write/bulk]', 'terminal', 'Grant'],
  ])('%i %s "%s" is %s, and says "%s"', async (status, type, reason, kind, advice) => {
    const error = { type, reason };
    const search = await onBulk(() =>
      status === 429
        ? { status, body: JSON.stringify({ error }) }
        : { status: 200, body: JSON.stringify({ items: [{ index: { status, error } }] }) },
    );
    await expect(newSite(url).release('r1', many(1), { search })).rejects.toMatchObject({
      kind,
      message: expect.stringContaining(advice),
    });
  });
});

import { createHash } from 'node:crypto';
import { checkStore } from '../../../../cli/doctor/store';
import { openStore } from '../../../../runtime/store/open-store';
import { createContext, processor } from '../../../../index';
import { fakeWeb } from '../../../support/fake-web';
import { tempFolder } from '../../../support/workspace';

for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
Object.assign(process.env, { AWS_ACCESS_KEY_ID: 'etl', AWS_SECRET_ACCESS_KEY: 's', AWS_EC2_METADATA_DISABLED: 'true' });

const xml = (text, status = 200) => ({ status, text, headers: { 'content-type': 'application/xml' } });
const refusal = (status, code) => xml(`<Error><Code>${code}</Code></Error>`, status);

/** Like an older MinIO, it demands Content-MD5 of DeleteObjects. */
async function olderServer({ ignoresCondition = false } = {}) {
  const objects = new Map<string, string>();
  const state = { isDown: false };
  const { url, requests } = await fakeWeb(({ method, url, headers, body }) => {
    const key = url.pathname.replace('/etl/', '');
    if (state.isDown) return refusal(503, 'SlowDown');
    if (method === 'PUT') {
      if (headers['if-none-match'] && objects.has(key) && !ignoresCondition) return refusal(412, 'PreconditionFailed');
      objects.set(key, body);
    } else if (method === 'DELETE') objects.delete(key);
    else if (url.searchParams.has('delete')) {
      if (headers['content-md5'] !== createHash('md5').update(body).digest('base64'))
        return refusal(400, 'MissingContentMD5');
      for (const [, listed] of body.matchAll(/<Key>(.*?)<\/Key>/g)) objects.delete(listed);
      return xml('<DeleteResult></DeleteResult>');
    } else if (url.searchParams.has('list-type')) {
      const keys = [...objects.keys()].filter((name) => name.startsWith(url.searchParams.get('prefix')));
      const contents = keys.map((name) => `<Contents><Key>${name}</Key></Contents>`).join('');
      return xml(`<ListBucketResult>${contents}</ListBucketResult>`);
    } else return objects.has(key) ? xml(objects.get(key)) : refusal(404, 'NoSuchKey');
    return xml('');
  });
  const settings = { store: 's3://etl', storeEndpoint: url };
  return { objects, state, requests, settings, store: openStore('', settings) };
}

test('a store that ignores If-None-Match is refused by a run and by doctor, and nothing is left in it', async () => {
  const { objects, settings, store } = await olderServer({ ignoresCondition: true });
  const refused = { kind: 'terminal', message: expect.stringContaining('ignores If-None-Match') };
  const context = createContext({ ...settings, home: tempFolder() });
  const pipeline = processor({ name: 'one', inject: () => ({ source: () => [1], output: () => null }) });
  await expect(pipeline(undefined, context, {}).finally(() => context.close())).rejects.toMatchObject(refused);
  await expect(checkStore(store)[Symbol.asyncIterator]().next()).rejects.toMatchObject(refused);
  expect([...objects.keys()]).toEqual([]);
});

test('the check is made once, and again only if the server was down', async () => {
  const { objects, state, requests, store } = await olderServer();
  state.isDown = true;
  await expect(store.create('a', 'text')).rejects.toMatchObject({ kind: 'transient' });
  state.isDown = false;
  requests.length = 0;
  await Promise.all([store.create('a', 'text'), store.create('b', 'text')]);
  expect(await store.create('a', 'other')).toBe(false);
  expect(Object.fromEntries(objects)).toEqual({ a: 'text', b: 'text' });
  expect(requests.filter(({ method }) => method === 'PUT')).toHaveLength(2 + 3);
});

test('a folder is removed from a server that demands Content-MD5', async () => {
  const { objects, requests, store } = await olderServer();
  for (const key of ['runs/a', 'runs/cœur', 'kept']) objects.set(key, '');
  await store.remove('runs');
  expect([...objects.keys()]).toEqual(['kept']);
  expect(requests.find(({ method }) => method === 'POST').headers.authorization).toContain('content-md5');
});

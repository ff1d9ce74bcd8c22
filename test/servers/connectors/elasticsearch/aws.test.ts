import { createHash, createHmac } from 'node:crypto';
import { createContext } from '../../../../index';
import { searchClient } from '../../../../connectors/elasticsearch/client/client';
import { startProxy } from '../../../support/proxy';
import { servers } from '../../../support/servers';
import { tempFolder } from '../../../support/workspace';
import { newSite } from '../../releases/site';
import { reply } from './stand-ins';

const url = servers.opensearchUrl;
const [KEY, SECRET, TOKEN, REGION] = ['AKIDTEST', 'test-secret', 'test-session-token', 'eu-west-3'];
const outside = process.env;

function useCredentials(credentials) {
  const none = `${tempFolder()}/none`;
  process.env = {
    ...Object.fromEntries(Object.entries(outside).filter(([name]) => !name.startsWith('AWS_'))),
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: none,
    AWS_SHARED_CREDENTIALS_FILE: none,
    ...credentials,
  };
}
const good = { AWS_ACCESS_KEY_ID: KEY, AWS_SECRET_ACCESS_KEY: SECRET, AWS_SESSION_TOKEN: TOKEN };
beforeEach(() => useCredentials(good));
afterAll(() => (process.env = outside));

const sha256 = (data) => createHash('sha256').update(data).digest('hex');
const hmac = (key, text) => createHmac('sha256', key).update(text).digest();
const encode = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);

/** Works the signature out from the request as it arrived, by AWS's rules and without the library that signed it. */
function authorizationOf({ method, path: target, headers, body }) {
  const [path, query] = target.split('?');
  const names = /SignedHeaders=([^,]+)/.exec(headers.authorization)?.[1] ?? '';
  const canonical = [
    method,
    path.split('/').map(encode).join('/'),
    [...new URLSearchParams(query)]
      .map((pair) => pair.map(encode).join('='))
      .sort()
      .join('&'),
    names
      .split(';')
      .map((name) => `${name}:${headers[name]}\n`)
      .join(''),
    names,
    sha256(body),
  ].join('\n');
  const time = headers['x-amz-date'] ?? '';
  const scope = [time.slice(0, 8), REGION, 'es', 'aws4_request'];
  const signature = hmac(
    scope.reduce(hmac, `AWS4${SECRET}`),
    ['AWS4-HMAC-SHA256', time, scope.join('/'), sha256(canonical)].join('\n'),
  );
  return `AWS4-HMAC-SHA256 Credential=${KEY}/${scope.join('/')}, SignedHeaders=${names}, Signature=${signature.toString('hex')}`;
}

function domain() {
  return startProxy(url, (request) => {
    const { authorization, 'x-amz-security-token': token } = request.headers;
    if (!authorization) return reply({ Message: 'User: anonymous is not authorized to perform: es:ESHttpGet' }, 403);
    if (authorization === authorizationOf(request) && /=host;/.test(authorization) && token === TOKEN) return undefined;
    return reply({ message: `The request signature does not match.\n\nx-amz-security-token:${token}` }, 403);
  });
}

test('every request of a release and of its successor is signed', async () => {
  const [site, settings] = [newSite(url), { search: await domain(), searchAwsRegion: REGION }];
  await site.release('r1', { a: { text: 'été' }, b: {} }, settings);
  await site.release('r2', { a: { text: '商品' }, b: {} }, { ...settings, keep: 0 });
  expect([await site.live(), await site.indices()]).toEqual([{ a: { text: '商品' }, b: {} }, ['r2']]);
});

test('a path that needs escaping is signed as it is sent', async () => {
  const context = createContext({ home: tempFolder() });
  const client = await context.use(searchClient({ url: await domain(), awsRegion: REGION }));
  expect(await client.indices.get({ index: '商品(none)*' }).finally(() => context.close())).toEqual({});
});

test.each([
  ['a wrong secret', { ...good, AWS_SECRET_ACCESS_KEY: 'wrong' }, {}, 'the AWS credentials'],
  ['no region', good, { searchAwsRegion: undefined }, 'Check --search-aws-region'],
  ['no credentials', {}, {}, 'no AWS credentials'],
  ['an API key besides', good, { searchApiKey: 'a2V5' }, 'Leave out one'],
])('%s is named, and the session token is not', async (_, credentials, settings, advice) => {
  useCredentials(credentials);
  const error = await newSite(url)
    .release('r1', { a: {} }, { search: await domain(), searchAwsRegion: REGION, ...settings })
    .catch((thrown) => thrown);
  expect(error).toMatchObject({ kind: 'terminal', message: expect.stringContaining(advice) });
  expect(error.message + error.detail).not.toContain(TOKEN);
});

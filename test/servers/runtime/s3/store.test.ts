import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { createServer, connect } from 'node:net';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { openStore } from '../../../../runtime/store/open-store';
import { BUCKET, ENDPOINT, useSeaweed } from '../../../support/s3';
import { withConda } from '../../../support/conda';
import { uniqueName } from '../../../support/temporal';
import { tempFolder } from '../../../support/workspace';

const fileOf = (content) => join(tempFolder({ file: content }), 'file');

/** What every store promises. `open` gives the store of that name, beside those of other names. */
function contract(open) {
  let name, store;
  beforeEach(() => (store = open((name = uniqueName()))));
  const limit = pLimit(16);
  const fill = (keys) => Promise.all(keys.map((key) => limit(() => store.create(key, key))));

  test('a missing key is undefined, and a missing folder is empty', async () => {
    expect([await store.read('a/b'), await store.fetch('a/b', tempFolder())]).toEqual([undefined, undefined]);
    expect(await store.list('a')).toEqual([]);
    await store.remove('a');
  });

  test('of many who create one key, one wins, and its text stays', async () => {
    const texts = Array.from({ length: 12 }, (_, n) => `\uFEFFcœur ${n}`);
    const won = await Promise.all(texts.map((text) => store.create('a/key', text)));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(await store.create('a/key', texts[won.indexOf(true)])).toBe(false);
    expect(await store.read('a/key')).toBe(texts[won.indexOf(true)]);
  });

  test.each([0, 1000, 17 * 2 ** 20])(
    'a file of %d bytes is moved in, and comes back whole and private',
    async (size) => {
      const content = randomBytes(size);
      const path = fileOf(content);
      await store.put('a/0.parquet', path);
      const copy = await store.fetch('a/0.parquet', tempFolder());
      expect(existsSync(path)).toBe(false);
      expect(readFileSync(copy).equals(content)).toBe(true);
      expect([copy.endsWith('.parquet'), statSync(copy).mode & 0o777]).toEqual([true, 0o600]);
    },
  );

  test('more than 1,000 keys are listed in order, and removed', async () => {
    const keys = Array.from({ length: 1010 }, (_, n) => `many/${n % 3}/${n}`);
    await fill(keys);
    expect(await store.list('many')).toEqual(keys.sort());
    await store.remove('many');
    expect(await store.list('many')).toEqual([]);
  });

  test('a key, a folder or a store is apart from one whose name it begins', async () => {
    const sibling = open(`${name}0`);
    await sibling.create('runs/r1/a', 'theirs');
    await fill(['runs/r1/a', 'runs/r1/b c+é/d', 'runs/r10/a', 'runs/r10/ab', 'runs/r1.json']);
    expect(await store.list('runs/r1')).toEqual(['runs/r1/a', 'runs/r1/b c+é/d']);
    await store.remove('runs/r1');
    await store.remove('runs/r10/a');
    expect(await store.list('runs')).toEqual(['runs/r1.json', 'runs/r10/ab']);
    expect(await sibling.read('runs/r1/a')).toBe('theirs');
    expect(await store.create('runs/r1/a', 'again')).toBe(true);
  });
}

describe('a folder', () => {
  const parent = tempFolder();
  contract((name) => openStore('', { store: join(parent, name) }));
});

withConda('S3', () => {
  const env = useSeaweed();
  const opened = [];
  afterEach(() => Promise.all(opened.splice(0).map((store) => store.close())));
  function open(prefix, { bucket = BUCKET, storeEndpoint = ENDPOINT } = {}) {
    opened.push(openStore('', { store: `s3://${bucket}/${prefix}`, storeEndpoint }));
    return opened.at(-1);
  }
  contract(open);

  /** Relays bytes to the server. `spoil` sees each piece of a reply, and answers true once it has dealt with it. */
  async function relay(spoil) {
    const server = createServer((client) => {
      const upstream = connect(Number(new URL(ENDPOINT).port), '127.0.0.1').on('error', () => client.destroy());
      client
        .on('error', () => undefined)
        .on('close', () => upstream.destroy())
        .pipe(upstream);
      upstream.on('data', (piece) => spoil(piece, client) || client.write(piece));
    });
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    opened.push(server);
    return { storeEndpoint: `http://127.0.0.1:${server.address().port}` };
  }

  test('a write whose reply is lost is still known as our own', async () => {
    let statuses = undefined;
    const lossy = await relay((piece, client) => {
      const status = /^HTTP\/1.1 ([2-5]\d\d)/.exec(piece)?.[1];
      return status && statuses?.push(status) === 1 && client.destroy();
    });
    const store = open(uniqueName(), lossy);
    // The first write comes with a check of the server.
    await store.create('first', 'text');
    statuses = [];
    expect(await store.create('entry', 'text')).toBe(true);
    expect(statuses).toEqual(['200', '412', '200']);
  });

  test('a download that is cut short, and a busy server, are transient', async () => {
    const prefix = uniqueName();
    await open(prefix).put('part', fileOf(randomBytes(2 ** 20)));
    const cutting = await relay((piece, client) => client.end(piece.subarray(0, 2000)));
    await expect(open(prefix, cutting).fetch('part', tempFolder())).rejects.toMatchObject({ kind: 'transient' });
    const busy = await relay((_, client) => client.end('HTTP/1.1 503 Slow Down\r\ncontent-length: 0\r\n\r\n'));
    await expect(open(prefix, busy).read('part')).rejects.toMatchObject({ kind: 'transient' });
  });

  test('a missing bucket and a wrong key are terminal, and named', async () => {
    const terminal = (cause) => ({ kind: 'terminal', message: expect.stringMatching(cause) });
    await expect(open('a', { bucket: 'absent' }).read('key')).rejects.toMatchObject(terminal(/Create the bucket/));
    process.env.AWS_SECRET_ACCESS_KEY = 'wrong';
    const reading = open('a')
      .read('key')
      .finally(() => Object.assign(process.env, env));
    await expect(reading).rejects.toMatchObject(terminal(/SignatureDoesNotMatch.*AWS_SECRET_ACCESS_KEY/));
  });
});

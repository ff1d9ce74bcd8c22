import { chmodSync, chownSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { index, processor, publish } from '../../../index';
import { given, releasing } from '../../support/documents-pipeline';
import { onlyIf } from '../../support/only-if';
import { documentsIn, inProcess, tempFolder, textsIn } from '../../support/workspace';

const long = 'é'.repeat(700_000);

test.each([
  [
    [{ a: { n: 1 }, b: { long } }, {}, { c: { long }, d: { n: 2 } }],
    [{ n: 1 }, { long }, { long }, { n: 2 }],
  ],
  [[{}], []],
  [[], []],
])('--format json writes one array', async (partitions, expected) => {
  const out = tempFolder();
  await inProcess(releasing, { type: 'doc', partitions }, { out, format: 'json' });
  expect(Object.keys(textsIn(out))).toEqual(['doc/documents.json']);
  expect(JSON.parse(readFileSync(join(out, 'doc/documents.json'), 'utf8'))).toEqual(expected);
});

test.each([false, true])('parts larger than a read buffer arrive whole (gzip: %s)', async (gzip) => {
  const [out, documents] = [tempFolder(), [...'abcd'].map((letter) => ({ text: letter + long }))];
  await inProcess(releasing, { type: 'doc', partitions: [{ ...documents }] }, { out, gzip });
  expect(documentsIn(out, 'doc')).toEqual(documents);
});

describe('a part that is linked from the store', () => {
  const input = { type: 'doc', partitions: [{ a: { n: 1 } }] };
  const meddling = (meddle) =>
    processor({
      name: 'meddle',
      inject: () => ({
        async source({ partitions }, task) {
          meddle(await task.fetch((await task.read({ ...partitions, index: 0 })).documents.lines));
          return [];
        },
        output: ({ input }) => input,
      }),
    });
  const spoiling = meddling((path) => writeFileSync(path, '{"n":2}\n'));

  test('is private until it is published, and then as open as any new file', async () => {
    const out = tempFolder({ other: '' });
    let stored;
    const looking = meddling((path) => (stored = statSync(path)));
    await inProcess(given.andThen(index()).andThen(looking).andThen(publish), input, { out });
    expect([stored.nlink, stored.mode & 0o777]).toEqual([2, 0o600]);
    expect(statSync(join(out, 'doc/part-00000.ndjson')).mode).toBe(statSync(join(out, 'other')).mode);
  });

  const otherGroup = process.getuid() === 0 ? 54321 : process.getgroups().find((gid) => gid !== process.getgid());
  onlyIf(otherGroup !== undefined, 'this user is in only one group.')('for a user with a second group', () => {
    test('is copied instead where a shared folder has its own group', async () => {
      const out = tempFolder();
      chownSync(out, process.getuid(), otherGroup);
      chmodSync(out, 0o2770);
      await inProcess(releasing, input, { out });
      expect(statSync(join(out, 'doc/part-00000.ndjson')).gid).toBe(otherGroup);
    });
  });

  test.each([
    ['before', given.andThen(spoiling).andThen(index())],
    ['after', given.andThen(index()).andThen(spoiling)],
  ])('is not published if it is damaged %s it is staged', async (_, staging) => {
    const out = tempFolder();
    await expect(inProcess(staging.andThen(publish), input, { out })).rejects.toThrow('resume --from given');
    expect(documentsIn(out, 'doc')).toEqual([]);
  });
});

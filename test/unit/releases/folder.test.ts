import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { releasing } from '../../support/documents-pipeline';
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

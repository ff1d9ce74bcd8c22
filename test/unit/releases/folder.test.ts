import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { releasing } from '../../support/documents-pipeline';
import { inProcess, tempFolder, textsIn } from '../../support/workspace';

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

import fc from 'fast-check';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { generateStudies, generateStudy } from '../../../cli/demo';
import { asFolder, release, TYPES } from '../../support/kids-first';
import { bulkActions, startProxy } from '../../support/proxy';
import { contentOf, deleteIndices, indicesOf } from '../../support/search';
import { servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { tempFolder, textsIn } from '../../support/workspace';

const url = servers.opensearchUrl;
const prefix = uniqueName('SD_');
afterAll(() => deleteIndices(url, `*_${prefix.toLowerCase()}*`));

const liveIndices = async (study) =>
  (await indicesOf(url, TYPES.join())).filter((index) => index.includes(`_${study.toLowerCase()}_`));

test('a study that has been hidden is withdrawn, and one that the source merely lacks stays', async () => {
  const ids = [...'abc'].map((letter) => prefix + letter);
  const data = generateStudies(ids.map((studyId) => ({ seed: 1, studyId, families: 2 })));
  const places = { search: url, out: tempFolder(), home: tempFolder() };
  await release({ ...(await asFolder(data)), ...places, release: 'r1' });
  data.tables.study[1].visible = false;
  data.tables.study.pop();
  await release({ ...(await asFolder(data)), ...places, release: 'r2' });
  expect(
    (await Promise.all(ids.map(liveIndices))).map((indices) => indices.map((index) => index.slice(-2)).join()),
  ).toEqual(['r2,r2,r2', '', 'r1,r1,r1']);
  expect(JSON.stringify(textsIn(places.out))).not.toContain(ids[1]);
});

const any = (rows, n) => rows[n % rows.length];
const EDITS = {
  'move a child': ({ tables }, n) => (any(tables.biospecimen, n).participant_id = any(tables.participant, n * 7).kf_id),
  'move a participant': ({ tables }, n) => (any(tables.participant, n).family_id = any(tables.family, n * 7).kf_id),
  'delete a child': ({ tables }, n) => tables.phenotype.splice(n % tables.phenotype.length, 1),
  'hide a row': ({ tables }, n) =>
    (any(any([tables.participant, tables.genomic_file, tables.family, tables.diagnosis], n), n * 7).visible = false),
  'rename a shared row': ({ tables }, n) => (any(tables.sequencing_center, n).name = `Centre ${n}`),
  'bring a new ontology': (data, n) => (data.renamed = any(['narrowing', 'widening', 'Slight'], n)),
};

test('after random edits, the incremental index equals a full rebuild', async () => {
  const studyId = `${prefix}edited`;
  const data = generateStudy({ seed: 2, studyId, families: 15 });
  const home = tempFolder();
  let [releases, sent, built] = [0, 0, 0];
  const search = await startProxy(url, ({ body }) => void (sent += bulkActions(body).length));

  async function releaseAndCompare() {
    const folder = await asFolder(data);
    const terms = join(folder.reference, 'hpo_terms.json.gz');
    if (data.renamed)
      writeFileSync(terms, gzipSync(gunzipSync(readFileSync(terms)).toString().replaceAll(data.renamed, 'renamed')));
    // The folder is always written in full.
    const { byId } = await release({ ...folder, home, search, release: `r${++releases}`, partitionMegabytes: 0.03 });
    expect(await contentOf(url, (await liveIndices(studyId)).join())).toEqual(byId);
    built += Object.keys(byId).length;
  }

  await releaseAndCompare();
  [sent, built] = [0, 0];
  const edits = fc.array(fc.tuple(fc.constantFrom(...Object.keys(EDITS)), fc.nat(10_000)), {
    minLength: 1,
    maxLength: 3,
  });
  const examples = [Object.keys(EDITS).slice(0, 4), Object.keys(EDITS).slice(4)].map((names) => [
    names.map((name) => [name, 1]),
  ]);
  await fc.assert(
    fc.asyncProperty(edits, (chosen) => {
      for (const [name, n] of chosen) EDITS[name](data, n);
      return releaseAndCompare();
    }),
    { numRuns: Number(process.env.EDIT_RUNS ?? 6), examples, endOnFailure: true },
  );
  expect(sent).toBeGreaterThan(0);
  expect(sent).toBeLessThan(built);
}, 600_000);

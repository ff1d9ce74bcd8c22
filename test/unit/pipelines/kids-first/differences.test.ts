// One test for each way in which the documents differ, on purpose, from those of the Spark ETL.
import { openStore } from '../../../../runtime/store/open-store';
import { closeRun, readReport } from '../../../../report/stored';
import { generateStudy } from '../../../../dev/demo';
import { mappingsOf } from '../../../../toolkit';
import { FileDocument } from '../../../../pipelines/kids-first/generated/documents';
import { asFolder, release, rowOf, smallStudy } from '../../../support/kids-first';
import { textsIn } from '../../../support/workspace';

async function releaseWith(changes: Record<string, object>, settings = {}) {
  const data = smallStudy();
  for (const [id, change] of Object.entries(changes)) Object.assign(rowOf(data, id), change);
  return release({ ...(await asFolder(data)), ...settings });
}

async function warningsOf({ home }) {
  const store = openStore(home);
  const id = (await store.list('runs'))[0].split('/')[1];
  await closeRun(store, { id, pipeline: 'kids-first', settings: {} });
  return (await readReport(store, id)).warningValues;
}

let plain;
beforeAll(async () => (plain = await releaseWith({})));

test("the study's name is its program and its name", () => {
  expect(plain.byId.PT_CHILD.study.name).toBe('Kids First: Hearts');
});

test('hidden means gone: from a diagnosis, from the composition, and as a centre', async () => {
  const hidden = { visible: false };
  const { byId } = await releaseWith({ BS_TUMOUR: hidden, PT_FATHER: hidden, SC_NORTH: hidden });
  expect([plain.byId, byId].map(({ PT_CHILD }) => PT_CHILD.diagnoses[0].biospecimens)).toEqual([['BS_TUMOUR'], []]);
  expect([plain.byId, byId].map(({ PT_CHILD }) => PT_CHILD.family.family_compositions[0].composition)).toEqual([
    'trio',
    'duo',
  ]);
  expect(byId.PT_CHILD.biospecimens.map((row) => [row.kf_id, row.sequencing_center_id, row.sequencing_center])).toEqual(
    [['BS_BLOOD', undefined, undefined]],
  );
});

test("a hidden family's participants have no family", async () => {
  const { byId } = await releaseWith({ FM_TRIO: { visible: false } });
  expect(byId.PT_CHILD).not.toHaveProperty('family_id');
  expect(byId.PT_CHILD.family.family_compositions).toMatchObject([{ composition: 'proband-only', family_members: [] }]);
  expect(byId.SD_ONE).toMatchObject({ participant_count: 4, family_count: 0, family_data: false });
});

test("parents' ids, a file's summary of its experiments, and an experiment's centre are filled", () => {
  expect(plain.byId.PT_CHILD.family).toMatchObject({ father_id: 'PT_FATHER', mother_id: 'PT_MOTHER' });
  const filled = {
    experiment_strategies: ['WGS', 'strategy of SE_DEEP'],
    platforms: ['Illumina'],
    instrument_models: ['X'],
    is_paired_end: true,
    sequencing_experiments: [
      { sequencing_center_id: 'SC_SOUTH', experiment_date: '2021-03-04T00:00:00+00:00' },
      { sequencing_center_id: 'SC_SOUTH' },
    ],
  };
  expect(plain.byId.GF_READS).toMatchObject(filled);
  expect(plain.byId.PT_CHILD.files[1]).toMatchObject(filled);
  expect(plain.byId.GF_JOINT).not.toHaveProperty('is_paired_end');
});

test.each(['SD_TWO', 'SD_ABSENT'])('asking for the hidden or absent study %s is a clear error', async (study) => {
  await expect(releaseWith({ SD_TWO: { visible: false } }, { study: [study] })).rejects.toThrow(
    `The study ${study} is hidden, or is not in the source.`,
  );
});

test('an unknown domain is kept as written, with a warning', async () => {
  const result = await releaseWith({ SD_ONE: { domain: 'CANCERANDHEART' } });
  expect(result.byId.SD_ONE.domain).toEqual(['Cancer', 'HEART']);
  expect((await warningsOf(result))['unknown study domains']).toEqual({ HEART: 1 });
});

test('the report counts unknown terms by id', async () => {
  const result = await releaseWith({
    PH_CHILD: { hpo_id_phenotype: 'HP_1' },
    PH_MOTHER: { hpo_id_phenotype: 'HP:1' },
    BS_BLOOD: { ncit_id_tissue_type: 'NCIT:0' },
  });
  expect(result.byId.PT_CHILD.observed_phenotype).toEqual([]);
  expect(await warningsOf(result)).toMatchObject({
    'unknown HPO terms': { 'HP:1': 2 },
    'unknown Mondo terms': { 'MONDO of DG_CHILD': 1 },
    'unknown NCIt terms': { 'NCIT:0': 1 },
    'unknown DUO terms': { 'DUO of BS_BLOOD': 1 },
  });
});

test('spaces around observed and data_type are trimmed, and the host of a URL is compared', async () => {
  const data = smallStudy();
  rowOf(data, 'PH_CHILD').observed = ' Positive ';
  rowOf(data, 'GF_READS').data_type = ' Aligned Reads ';
  data.indexd[0].urls = ['https://mirror.example.org/dcf.example.org/file'];
  const { byId } = await release(await asFolder(data));
  expect(byId.PT_CHILD.phenotype).toEqual(plain.byId.PT_CHILD.phenotype);
  expect(byId.SD_ONE.data_category_count).toEqual(plain.byId.SD_ONE.data_category_count);
  expect(byId.SD_ONE.data_category_count.map(({ count }) => count).sort()).toEqual([1, 3]);
  expect(byId.GF_READS).not.toHaveProperty('repository');
});

test('64-bit fields are mapped as long, and keep every digit', () => {
  expect(mappingsOf(FileDocument).properties).toMatchObject({
    size: { type: 'long' },
    sequencing_experiments: { properties: { total_reads: { type: 'long' } } },
  });
  for (const type of ['file_centric', 'participant_centric']) {
    const text = Object.values(textsIn(`${plain.out}/${type}`)).join('');
    expect(text).toContain('"total_reads":9007199254740993}');
    expect(text).toContain('"size":4611686018427387905,');
  }
});

test('the same rows give the same bytes, in any order and however they are partitioned', async () => {
  const data = generateStudy({ seed: 3, studyId: 'SD_ANY', families: 45 });
  const first = await release({ ...(await asFolder(data)), partitionMegabytes: 0.05 });
  for (const rows of [...Object.values(data.tables), data.indexd]) rows.reverse();
  const reversed = await asFolder(data);
  expect(Object.keys(textsIn(first.out)).length).toBeGreaterThan(6);
  expect(textsIn((await release({ ...reversed, partitionMegabytes: 0.05 })).out)).toEqual(textsIn(first.out));
  const lines = ({ out }) => Object.values(textsIn(out)).join('').split('\n').sort();
  expect(lines(await release(reversed))).toEqual(lines(first));
});

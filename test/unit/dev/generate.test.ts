import { DCF_HOST, generateStudies, generateStudy, TABLE_NAMES } from '../../../dev/demo';
import { columnsOf, type DemoRow, type DemoTableName } from '../../../dev/demo/tables';

const options = { seed: 1, studyId: 'SD_DEMO0001', families: 60 };
const { tables, indexd } = generateStudy(options);
const values = (rows: DemoRow[], column: string) => [...new Set(rows.map((row) => row[column]))];

test('the same options give the same rows, and another seed gives others', () => {
  expect(generateStudy(options)).toEqual({ tables, indexd });
  expect(generateStudy({ ...options, seed: 2 }).tables.phenotype).not.toEqual(tables.phenotype);
});

test.each(TABLE_NAMES)('%s has its columns, each filled somewhere, and keys that lead to rows', (table) => {
  const columns = columnsOf(table);
  for (const row of tables[table]) expect(Object.keys(row)).toEqual(columns.map(({ name }) => name));
  for (const { name, required, references } of columns) {
    const found = values(tables[table], name);
    const filled = found.filter((value) => value !== null);
    expect([name, filled.length > 0]).toEqual([name, true]);
    if (required) expect(filled).toEqual(found);
    if (references)
      expect(values(tables[references as DemoTableName], 'kf_id')).toEqual(expect.arrayContaining(filled));
  }
});

test('every table but the study has a hidden row', () => {
  expect(TABLE_NAMES.filter((table) => tables[table].every((row) => row.visible))).toEqual(['study']);
});

test('ten families have every size, and a participant with no family', () => {
  const { participant, family } = generateStudy({ ...options, families: 10 }).tables;
  const sizes = family.map(({ kf_id }) => participant.filter((row) => row.family_id === kf_id).length);
  expect(new Set(sizes)).toEqual(new Set([1, 2, 3, 4]));
  expect(values(participant, 'family_id')).toContain(null);
});

test('one file is shared within a family, and one spans families', () => {
  const find = (table: DemoTableName, id: unknown) => tables[table].find((row) => row.kf_id === id)!;
  const reach = tables.genomic_file.map(({ kf_id }) => {
    const people = tables.biospecimen_genomic_file
      .filter((link) => link.genomic_file_id === kf_id)
      .map((link) => find('participant', find('biospecimen', link.biospecimen_id).participant_id));
    return { people: people.length, families: values(people, 'family_id').length };
  });
  expect(reach).toContainEqual({ people: 3, families: 1 });
  expect(reach).toContainEqual({ people: 5, families: 2 });
});

test('the awkward values are there', () => {
  expect(values(tables.phenotype, 'observed')).toEqual(expect.arrayContaining(['Negative', ' positive', 'Unknown']));
  expect(values(tables.phenotype, 'hpo_id_phenotype')).toEqual(
    expect.arrayContaining(['HP:9999999', expect.stringMatching(/^HP_/)]),
  );
  expect(values(tables.genomic_file, 'data_type')).toContain('Aligned Reads Index');
  expect(indexd.map(({ did }) => did)).toEqual(values(tables.genomic_file, 'latest_did'));
  expect(indexd.some(({ size }) => size > 2 ** 32)).toBe(true);
  expect(indexd.some(({ urls }) => urls[0].includes(DCF_HOST))).toBe(true);
});

test('studies in one set share no id', () => {
  const set = generateStudies([options, { ...options, studyId: 'SD_DEMO0002' }]);
  const ids = [
    ...Object.values(set.tables).flatMap((rows) => rows.map((row) => row.kf_id)),
    ...set.indexd.map(({ did }) => did),
  ];
  expect(new Set(ids).size).toBe(ids.length);
  expect(set.tables.participant.filter((row) => row.study_id === options.studyId)).toEqual(tables.participant);
});

test('unusable options are refused', () => {
  expect(() => generateStudies([options, options])).toThrow('same id');
  expect(() => generateStudy({ ...options, families: NaN })).toThrow('whole number');
});

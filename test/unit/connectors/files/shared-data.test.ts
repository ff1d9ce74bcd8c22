import { join } from 'node:path';
import { findFiles, findTable, readRows, readTable } from '../../../../connectors/files';
import { SHARED_DATA as data, withSharedData } from '../../../support/workspace';
import { model, useFiles } from './support';

withSharedData('published files', () => {
  const files = useFiles();
  const read = async (paths: string[] | undefined, fields: string[], options = {}) =>
    (await readRows(files.session(), paths!, model(...fields), options)).toArray();

  test('the Kids First sample', async () => {
    const table = (name: string) => findTable(join(data, 'kids-first/sample'), name);
    expect(await read(await table('participant'), ['kf_id: string!', 'visible: boolean!'])).toHaveLength(298);
    const fields = ['external_aliquot_id: string', 'shipment_date: timestamp', 'duo_ids: string[]'];
    expect((await read(await table('biospecimen'), fields))[0]).toEqual({
      external_aliquot_id: '08360',
      shipment_date: '2019-10-10T00:00:00+00:00',
      duo_ids: ['DUO:0000006'],
    });
    expect((await read(await table('indexd'), ['size: int64', 'acl: string[]']))[0]).toEqual({
      size: 85414787490n,
      acl: ['phs000000.c1', 'phs000000.c999'],
    });
  });

  test('the NCIt names, which have no header and bare quotes', async () => {
    const paths = await findTable(join(data, 'kids-first/reference'), 'ncit');
    const terms = await read(paths, ['id: string!', 'name: string!'], { columns: ['id', 'name'] });
    expect(terms).toHaveLength(143_065);
    expect(terms.find(({ id }) => id === 'NCIT:C6936')?.name).toBe('Deep "Aggressive" Angiomyxoma');
  });

  test.each([
    ['kids-first/reference/duo.csv', ['id', 'shorthand', 'label', 'description']],
    ['kids-first/reference/data_category_existing_data.tsv', ['data_category', 'available_data_types']],
    ['gene-centric/f2.tsv', ['gene', 'sample', 'other21', 'other22']],
  ])('%s', async (path, columns) => {
    const onSkip = jest.fn();
    expect((await readTable(files.session(), join(data, path), { onSkip })).columns).toEqual(columns);
    expect(onSkip).not.toHaveBeenCalled();
  });

  test('city populations, as published and as headerless parts', async () => {
    const columns =
      'countryOrArea year area sex city cityType recordType reliability sourceYear value valueFootnotes'.split(' ');
    const fields = ['countryOrArea: string!', 'year: int32!', 'sex: string!', 'city: string!', 'value: double!'];
    const onSkip = jest.fn();
    const rowsOf = async (...inputs: string[]) => {
      const paths = await findFiles(inputs.map((input) => join(data, 'city-population', input)));
      return (await read(paths, fields, { columns, onSkip })).map((row) => JSON.stringify(row)).sort();
    };
    const published = await rowsOf('*.csv.gz');
    expect(published).toHaveLength(28_364);
    const parts = await rowsOf('female', 'male');
    // The parts hold two of the rows twice.
    expect(parts).toHaveLength(28_366);
    expect([...new Set(parts)]).toEqual([...new Set(published)]);
    expect(onSkip.mock.calls.map(([reason, , rows]) => [reason, rows])).toEqual([
      ['blank row', 1],
      ['footnote row', 164],
    ]);
  });
});

import { dirname } from 'node:path';
import { readSpec } from '../../../specs/read/read-spec';
import { explain } from '../../../sync/explain/explain';
import { findFieldDifferences } from '../../../sync/explain/field-differences';
import { specFile, withContext } from '../specs/support';

test('differences keep every digit, and tell a null from a missing field', () => {
  const stored = '{"id":9007199254740993,"price":1.50,"gone":null,"same":{"a":[1]},"kind":{"constructor":1.0}}';
  const fresh = '{"id":9007199254740992,"price":1.5,"same":{"a":[1]},"kind":[1.0],"constructor":"x"}';
  expect(findFieldDifferences(stored, fresh)).toEqual([
    { field: 'id', stored: '9007199254740993', fresh: '9007199254740992' },
    { field: 'price', stored: '1.50', fresh: '1.5' },
    { field: 'kind', stored: '{"constructor":1.0}', fresh: '[1.0]' },
    { field: 'constructor', fresh: '"x"' },
    { field: 'gone', stored: 'null' },
  ]);
  expect(findFieldDifferences('{"a":1,"b":2}', '{"b": 2,"a":1}')).toEqual([]);
});

test('a root in a file, with a key of two columns, is explained without a search engine', async () => {
  const files = { 'sale.csv': 'shop,n,state\ny,1,open\ny,2,closed\n' };
  const path = specFile('table: sale\nkey: [shop, n]\nwhere: { state: open }', files);
  const [spec] = await readSpec(path);
  const scope = { settings: { source: dirname(path) }, signal: new AbortController().signal };
  const explained = (...id: string[]) => withContext((context) => explain(spec, id, { ...scope, context }));
  expect(await explained('y', '1')).toMatchObject({ id: 'y|1', build: { state: 'built' }, stored: undefined });
  expect(await explained('y|2')).toMatchObject({ row: { failedFilters: [{ column: 'state' }] } });
  expect(await explained('y|3')).toMatchObject({ row: { exists: false } });
  await expect(explained('y')).rejects.toThrow('an id here is shop|n');
});

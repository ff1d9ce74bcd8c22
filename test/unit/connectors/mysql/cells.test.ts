import { writerOf } from '../../../../connectors/mysql/cells';
import { columnFrom } from '../../../../connectors/mysql/columns';
import manifest from '../../../../package.json';
import { Output } from '../../../../runtime/json/output';

const vector = (declared) =>
  columnFrom({ name: 'v', base: 'vector', declared, privileges: 'select' }, { isJson: false, booleans: true });

test('writes a vector as pgvector does, and knows its size unless it has the default', () => {
  const [bytes, output] = [Buffer.from(Float32Array.of(9, 0.1, -2, 1e-7).buffer), new Output()];
  writerOf(vector('vector(3)'), jest.fn())(bytes, 4, 16, output);
  expect(output.bytes.toString('utf8', 0, output.length)).toBe('"[0.1,-2,1e-07]"');
  expect(vector('vector(3)')).toMatchObject({ searchType: 'vector', dimensions: 3 });
  expect(vector('vector(2048)').dimensions).toBeUndefined();
});

test('depends on one exact version of mysql2, since rows are read through a private method', () => {
  expect(manifest.dependencies.mysql2).toMatch(/^\d+\.\d+\.\d+$/);
});

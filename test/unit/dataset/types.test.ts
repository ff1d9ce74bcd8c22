import { join } from 'node:path';
import { typeErrors } from '../../support/type-errors';

it('infers row types, and refuses wrong columns and values at compile time', () => {
  expect(typeErrors(join(__dirname, 'types.fixture.ts'))).toEqual([]);
});

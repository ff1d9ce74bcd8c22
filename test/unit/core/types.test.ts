import { join } from 'node:path';
import { typeErrors } from '../../support/type-errors';
import { ROOT } from '../../support/workspace';

test('joining processors or steps whose types do not fit is a compile error', () => {
  expect(typeErrors(join(ROOT, 'test/fixtures/types/joins.ts'))).toEqual([]);
});

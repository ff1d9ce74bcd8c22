import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { globSync } from 'tinyglobby';
import { groupBy } from '../../../core/collections';
import { ROOT } from '../../support/workspace';

// The built-in pipelines are left out. They are written as a user's would be, and cannot see the other folders' names.
const SOURCES = globSync('*/**/*.ts', { cwd: ROOT, ignore: '{node_modules,dist,test,examples,pipelines}/**' });

test('no two files declare a type of the same name', () => {
  const declared = SOURCES.flatMap((file) => {
    const names = readFileSync(join(ROOT, file), 'utf8').match(/(?<=^(export )?(interface|type|class) )\w+/gm) ?? [];
    return names.map((name) => ({ name, file }));
  });
  expect(declared.length).toBeGreaterThan(500);
  expect([...groupBy(declared, ({ name }) => name).values()].filter(({ length }) => length > 1)).toEqual([]);
});

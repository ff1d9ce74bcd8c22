import { join } from 'node:path';
import { createContext, index, model, publish, readInput, sequence, toDocuments } from '../../../index';
import { documentsIn, tempFolder, textsIn } from '../../support/workspace';

const pipeline = sequence(
  readInput(model('Row', { id: 'string', n: 'int32' })),
  toDocuments('row', { id: 'id' }),
  index(),
  publish,
);

async function releaseWith(maxRejects) {
  // Brackets would make DuckDB take these paths for globs.
  const [folder, home, out] = [
    tempFolder({ 'rows.csv': 'id,n\na,1\nb,two\n"c\nc",3\nd,\n' }),
    join(tempFolder(), '[home]'),
    tempFolder(),
  ];
  const context = createContext({ home });
  const error = await pipeline(undefined, context, { input: [folder], out, maxRejects }).then(
    () => undefined,
    (thrown) => thrown,
  );
  await context.close();
  const rejects = Object.values(textsIn(join(home, 'store/rejects')))
    .join('')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(rejects).toEqual([
    { id: `${folder}/rows.csv, line 3`, reason: expect.stringContaining('"two"') },
    { id: `${folder}/rows.csv, line 6`, reason: expect.stringContaining('"d"') },
  ]);
  return { error, ids: documentsIn(out, 'row').map(({ id }) => id) };
}

test('more bad rows than allowed are listed, and stop the run with the first one named', async () => {
  const { error, ids } = await releaseWith(1);
  expect(error.message).toMatch(/rows\.csv, line 3: .* 2 rows or documents were rejected, and --max-rejects allows 1/);
  expect(ids).toEqual([]);
});

test('--max-rejects lets the other rows through', async () => {
  expect(await releaseWith(2)).toEqual({ error: undefined, ids: ['a', 'c\nc'] });
});

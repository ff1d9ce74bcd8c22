import { join } from 'node:path';
import { loadFolder } from '../../../../bench/data/kids-first';
import { centric, flags, launch } from '../../../support/cli';
import { HOSTS, TYPES } from '../../../support/kids-first';
import { createDatabase } from '../../../support/servers';
import { ownQueue } from '../../../support/temporal';
import { SHARED_DATA, tempFolder, withSharedData } from '../../../support/workspace';

const DATA = join(SHARED_DATA, 'kids-first');

async function matches(name, from, extension) {
  const folder = join(DATA, name);
  const database = from === 'PostgreSQL' ? await createDatabase() : undefined;
  if (database) await loadFolder(folder, database.url);
  const source = database ? { source: database.url, indexd: join(folder, 'indexd.ndjson.gz') } : { source: folder };
  const out = tempFolder();
  const result = await centric([
    'run',
    'kids-first',
    ...flags({ ...source, reference: join(DATA, 'reference'), ...HOSTS, out, ...ownQueue() }),
  ]);
  await database?.close();
  expect(result).toMatchObject({ code: 0 });

  const compare = (type) =>
    launch(process.execPath, [
      join(SHARED_DATA, '../tools/compare-documents.mjs'),
      join(DATA, `${name}-expected/${type}.${extension}`),
      join(out, type),
    ]).done;
  for (const { stdout } of await Promise.all(TYPES.map(compare)))
    expect(stdout).toMatch(/^([1-9]\d*) of \1 documents match, 0 faults/);
}

withSharedData("the Spark ETL's documents", () => {
  test('sample from PostgreSQL', () => matches('sample', 'PostgreSQL', 'ndjson.gz'));
  test('sample from the folder', () => matches('sample', 'the folder', 'ndjson.gz'));
  test('cohort from PostgreSQL', () => matches('cohort', 'PostgreSQL', 'digest'), 600_000);
});

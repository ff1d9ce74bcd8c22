// Whole syncs of sources whose logs do not have the form of PostgreSQL's.
import { join } from 'node:path';
import { createDatabase } from '../../support/servers';
import { typeErrors } from '../../support/type-errors';
import { ROOT } from '../../support/workspace';
import { addWrapped, asReleased, withOwnCursors } from '../../support/wrapped-postgres';
import { recordOf } from '../sync/documents';
import { SHOP, SPEC } from '../sync/shop';
import { siteWith } from '../sync/site';

test.each([
  ['a connector for the released Source.changes', asReleased, undefined],
  ['a log with cursors of its own, and no row reader,', withOwnCursors, expect.stringMatching(/^lsn:\w+\/\w+$/)],
])('%s is followed across a stop, and rebuilt after a TRUNCATE', async (_, wrap, cursor) => {
  const database = await createDatabase();
  const site = await siteWith(SHOP, SPEC, { database, settings: { source: addWrapped(wrap)(database.url) } });
  await site.start();
  await site.change(`
    UPDATE customer SET name = E'A\\tda' WHERE id = 1; UPDATE line SET purchase = 3 WHERE id = 1;
    DELETE FROM purchase WHERE id = 2; INSERT INTO purchase SELECT n, 2 FROM generate_series(4, 6) AS n`);

  await site.stop();
  expect((await recordOf(site.search, site.index)).cursor).toEqual(cursor);
  await site.query(`UPDATE customer SET name = 'Cy' WHERE id = 2; DELETE FROM purchase WHERE id = 1`);
  await site.start();
  expect(Object.keys((await site.expectCurrent())[site.index])).toEqual(['3', '4', '5', '6']);
  // Only the stream has brought these changes: nothing was rebuilt, and the one unchanged document was not written.
  expect(site.rebuilds).toEqual(['the first load']);
  await site.until(() => site.figures.written >= 3);
  expect(site.figures).toMatchObject({ written: 3, deleted: 1, rejects: 0 });

  expect(await site.rebuiltBy('TRUNCATE line')).toBe('public.line was truncated');
  await site.stop();
  expect(await site.end()).toBe(true);
  const kept = await site.query('SELECT FROM pg_replication_slots WHERE database = current_database()');
  expect(kept.rowCount).toBe(0);
});

test('a connector for the released Source.changes still compiles', () => {
  expect(typeErrors(join(ROOT, 'test/fixtures/types/released-change-log.ts'))).toEqual([]);
});

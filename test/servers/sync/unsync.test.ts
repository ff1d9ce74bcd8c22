import { dirname } from 'node:path';
import { centric, flags, startCentric, until } from '../../support/cli';
import { servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';

const LEFT = `
  SELECT slot_name::text FROM pg_replication_slots WHERE database = current_database()
  UNION ALL SELECT pubname FROM pg_publication
  UNION ALL SELECT relname FROM pg_class WHERE relname ~ '^centric_' OR relkind = 'r' AND relreplident IN ('f', 'i')`;

test('unsync without --search ends a running sync, and leaves nothing in the database', async () => {
  const site = await siteWith(`${SHOP} ALTER TABLE line ALTER purchase SET NOT NULL`, SPEC);
  const [cwd, { temporalAddress }] = [dirname(site.path), servers];
  const unsync = () =>
    centric(['unsync', site.path, ...flags({ source: site.settings.source, temporalAddress })], { cwd });

  // This one runs without Temporal, so the command could not keep it from starting again.
  await site.start();
  expect(await unsync()).toMatchObject({ code: 2, stderr: expect.stringContaining('another Temporal service') });
  await site.stop();

  const given = flags({ ...site.settings, temporalAddress, taskQueue: uniqueName('q'), setup: true });
  const sync = startCentric(['sync', site.path, ...given], { cwd });
  await until(() => sync.seen.stderr.includes('is following'));
  expect(await unsync()).toMatchObject({ code: 0, stdout: expect.stringContaining('has ended') });
  expect((await sync.done).code).toBe(0);
  expect((await site.query(LEFT)).rows).toEqual([]);
});

import { verify } from '../../../sync/verify/verify';
import { startProxy } from '../../support/proxy';
import { call } from '../../support/search';
import { engines, servers } from '../../support/servers';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';

test('the slot advances while only other tables are written to', async () => {
  const site = await siteWith(SHOP, SPEC);
  await site.start();
  const { rows } = await site.query('INSERT INTO unrelated VALUES (1) RETURNING pg_current_wal_insert_lsn() AS lsn');
  const passed = 'SELECT FROM pg_replication_slots WHERE database = current_database() AND confirmed_flush_lsn > $1';
  await site.until(async () => (await site.query(passed, [rows[0].lsn])).rowCount);
  expect(site.figures.written).toBe(0);
  await site.stop();
});

test('a small change passes one that many documents share, and nothing is confirmed before both are written', async () => {
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const through = await startProxy(servers.opensearchUrl, async ({ path, body }) => {
    if (path.includes('_bulk') && body.includes('Shared')) await held;
  });
  const site = await siteWith(`${SHOP} INSERT INTO purchase SELECT n, 1 FROM generate_series(10, 1600) AS n`, SPEC, {
    through,
  });
  await site.start();
  const { rows } = await site.query(
    `UPDATE customer SET name = 'Shared' WHERE id = 1 RETURNING pg_current_wal_insert_lsn() AS lsn`,
  );
  await site.query(`UPDATE customer SET name = 'Single' WHERE id = 2`);
  await site.until(async () => (await site.text(2)).includes('Single') && site.figures.lagSeconds > 2);
  const confirmed = await site.query(
    'SELECT FROM pg_replication_slots WHERE database = current_database() AND confirmed_flush_lsn > $1',
    [rows[0].lsn],
  );
  expect(confirmed.rowCount).toBe(0);
  release();
  await site.caughtUp();
  expect(await verify(site.sync().specs[0], site.sync())).toMatchObject({
    documents: 1594,
    missing: [],
    extra: [],
    differing: [],
  });
  expect(await site.text(1600)).toContain('Shared');
  await site.stop();
});

describe.each(engines)('on $name', ({ url }) => {
  test('a late write neither undoes a newer one nor revives a deleted document', async () => {
    let late;
    const through = await startProxy(url, ({ path, body, pass }) => {
      if (late || !path.includes('_bulk') || !body.includes('Late')) return undefined;
      return new Promise((resolve) => (late = () => pass().then((reply) => (resolve(reply), reply))));
    });
    const site = await siteWith(SHOP, SPEC, { search: url, through });
    await site.start();
    await site.query(`UPDATE customer SET name = 'Late' WHERE id = 1`);
    await site.until(() => late);
    await site.query(`UPDATE customer SET name = 'Newer' WHERE id = 1; DELETE FROM purchase WHERE id = 3`);
    await site.until(async () => (await site.text(1)).includes('Newer') && !(await site.text(3)));
    expect(JSON.parse((await late()).body).items.map(({ index }) => index.status)).toEqual([409, 409]);
    await site.expectCurrent();
    await site.stop();
  });

  test('verify finds what was tampered with and nothing else, under writes, and mends it', async () => {
    const site = await siteWith(
      `${SHOP} INSERT INTO purchase SELECT n, 2 FROM generate_series(10, 60) AS n; ALTER TABLE line ALTER quantity TYPE bigint; UPDATE line SET quantity = 9007199254740993 WHERE id = 1`,
      SPEC,
      { search: url },
    );
    await site.start();
    const verdict = (repair = false) => verify(site.sync().specs[0], site.sync(), { repair });
    // It differs only in a digit that JavaScript's numbers lack.
    const body = (await site.text(1)).replace('740993', '740992');
    await fetch(`${url}/${site.index}/_doc/1`, {
      method: 'PUT',
      headers: { 'content-type': 'application/json' },
      body,
    });
    await call(url, `${site.index}/_doc/3`, undefined, 'DELETE');
    await call(url, `${site.index}/_doc/no "such" row`, { note: '"_source":{' }, 'PUT');

    let isWriting = true;
    const writing = (async () => {
      for (let n = 0; isWriting; n++)
        await site.query(
          `UPDATE purchase SET note = '${n}' WHERE id = ${10 + (n % 50)}; INSERT INTO purchase VALUES (${1000 + n}, 2); DELETE FROM purchase WHERE id = ${995 + n}; SELECT pg_sleep(0.05)`,
        );
    })();
    expect(await verdict(true)).toMatchObject({ missing: ['3'], extra: ['no "such" row'], differing: ['1'] });
    expect(await verdict()).toMatchObject({ missing: [], extra: [], differing: [] });
    isWriting = false;
    await writing;
    await site.expectCurrent();
    await site.stop();
  });
});

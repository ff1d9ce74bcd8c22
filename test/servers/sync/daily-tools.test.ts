// `wait`, `explain` and `rejects --retry`, beside a sync that runs in this process.
import { rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { waitForSync } from '../../../index';
import { explain } from '../../../sync/explain/explain';
import { retryRejects } from '../../../sync/rejects/retry-now';
import { waitUntilSearchable } from '../../../sync/wait';
import { loadPipeline } from '../../../workers/catalogue';
import { centric, flags } from '../../support/cli';
import { call, idsOf } from '../../support/search';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';

const STEP = `const { existsSync } = require('node:fs');
  module.exports = (order) => {
    if (order.note === 'broken' && !existsSync(__dirname + '/mended')) throw new Error('the service is down');
    return order.note === 'draft' ? null : order;
  };`;

let site;
const run = (command, more = {}) =>
  centric([command, site.path, ...flags({ ...site.settings, ...more })], { cwd: dirname(site.path) });
const wait = (seconds = 60) => waitUntilSearchable(site.sync(), seconds);
const explained = (id: string) => explain(site.sync().specs[0], [id], site.sync());
const found = (note: string) => idsOf(site.search, site.index, { match: { note } });

beforeAll(async () => {
  const spec = `${SPEC}\nwhere: { state: open, id: { lt: 100 } }\nstep: ./step.js\nsettings: { refresh_interval: 1h }`;
  site = await siteWith(SHOP, spec, { files: { 'step.js': STEP } });
  site.code = (await loadPipeline(site.path)).code;
});

describe('wait', () => {
  test('names what it is waiting for, and lasts through the first load', async () => {
    await expect(wait(10)).rejects.toThrow('no sync of this name has been started');
    site.launch();
    expect(await wait()).toEqual({ rejects: 0 });
    expect(await idsOf(site.search, site.index)).toEqual(['1', '2', '3']);
  });

  test('makes a commit searchable, though the index would not refresh for an hour', async () => {
    await site.query(`UPDATE purchase SET note = 'library' WHERE id = 1`);
    expect(await waitForSync(site.path, site.settings)).toEqual({ rejects: 0 });
    expect(await found('library')).toEqual(['1']);
    await site.query(`UPDATE purchase SET note = 'command' WHERE id = 2`);
    expect(await run('wait')).toMatchObject({ code: 0, stdout: `${site.index} has caught up.\n` });
    expect(await found('command')).toEqual(['2']);
  });

  test('does not return before a migration that rewrites values has reached the index', async () => {
    await site.query(`ALTER TABLE purchase ALTER note TYPE text USING 'rewritten'`);
    await wait();
    expect(await found('rewritten')).toEqual(['1', '2', '3']);
  });

  test('fails while the sync is stopped, and obeys its signal', async () => {
    await site.stop();
    await expect(waitForSync(site.path, site.settings, { timeoutSeconds: 10 })).rejects.toThrow('it is stopped');
    const signal = AbortSignal.timeout(200);
    await expect(waitForSync(site.path, site.settings, { signal })).rejects.toMatchObject({ name: 'TimeoutError' });
    await site.start();
  });
});

describe('explain', () => {
  test('finds a right document equal, under the id as the index spells it', async () => {
    await wait();
    expect(await explained('01')).toMatchObject({
      id: '1',
      row: { exists: true, failedFilters: [] },
      build: { state: 'built' },
      stored: { state: 'equal', sync: { name: site.index, hasOtherSpec: false } },
    });
  });

  test('says that a row is missing, which filter drops it, or that the step does', async () => {
    await site.query(`INSERT INTO purchase VALUES (4, 1, 'paid'), (100, 1, NULL), (5, 1, 'open');
      UPDATE purchase SET note = 'draft' WHERE id = 5`);
    await wait();
    const absent = { stored: { state: 'absent' } };
    expect(await explained('99')).toMatchObject({ row: { exists: false }, build: { state: 'no row' }, ...absent });
    expect(await explained('5')).toMatchObject({ build: { state: 'left out by the step' }, ...absent });
    expect((await explained('100')).row.failedFilters.map(({ column }) => column)).toEqual(['state', 'id']);
    const { code, stdout } = await run('explain', { id: 4 });
    expect(code).toBe(0);
    expect(stdout).toMatch(/has a row.*\nFilter: .*line 7: the filter on "state" leaves it out.\nIndex: .*no such/);
  });

  test('shows how a stale index differs', async () => {
    await site.stop();
    await site.query(`UPDATE line SET quantity = 7 WHERE id = 2; INSERT INTO line VALUES (9, 1, 8);
      INSERT INTO purchase VALUES (6, 1); DELETE FROM purchase WHERE id = 3`);
    expect((await explained('1')).stored.differences).toEqual([
      { field: 'lines[1]', stored: '2', fresh: '7' },
      { field: 'lines[2]', stored: undefined, fresh: '8' },
    ]);
    expect([(await explained('6')).stored.state, (await explained('3')).stored.state]).toEqual(['missing', 'extra']);
    expect((await run('explain', { id: 1 })).stdout).toContain(
      'lines[2]: the index has nothing, and a fresh build has 8',
    );
    await site.start();
  });

  test('gives the reason of a document that fails, and wait counts it', async () => {
    await site.query(`UPDATE purchase SET note = 'broken' WHERE id IN (1, 2)`);
    expect(await wait()).toEqual({ rejects: 2 });
    const reason = expect.stringContaining('the service is down');
    expect(await explained('1')).toMatchObject({
      build: { state: 'fails', reason },
      stored: { state: 'kept', reject: { id: '1', reason } },
    });
  });
});

describe('rejects --retry', () => {
  beforeAll(() => site.stop());

  test('keeps what fails again, and refuses another spec', async () => {
    expect(await retryRejects(site.sync())).toBe(2);
    expect(await site.rejects()).toHaveLength(2);
    await expect(retryRejects({ ...site.sync(), code: 'another' })).rejects.toThrow('the spec has changed');
  });

  test('writes what works now, and deletes what is gone', async () => {
    const mended = join(dirname(site.path), 'mended');
    writeFileSync(mended, '');
    await site.query('DELETE FROM purchase WHERE id = 2');
    const { code, stdout } = await run('rejects', { retry: true }).finally(() => rmSync(mended));
    expect({ code, stdout }).toEqual({ code: 0, stdout: 'Tried 2 documents again.\nNo document is failing.\n' });
    await call(site.search, `${site.index}/_refresh`, undefined, 'POST');
    expect(await found('broken')).toEqual(['1']);
    expect(await site.text(2)).toBeUndefined();
  });
});

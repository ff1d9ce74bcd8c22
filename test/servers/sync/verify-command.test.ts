// `centric verify` on Temporal: what it finds, how it goes on, and who works on it.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findFreePort } from '../../../dev/servers/loopback';
import { centric, flags, startCentric, until } from '../../support/cli';
import { call, deleteIndices } from '../../support/search';
import { createDatabase, servers } from '../../support/servers';
import { historiesOf, temporal, textOf, uniqueName } from '../../support/temporal';
import { tempFolder, textsIn } from '../../support/workspace';
import { release } from '../specs/ranges/support';
import { office, said } from './office';
import { SHOP } from './shop';

const { temporalAddress, opensearchUrl: search } = servers;
const [index, taskQueue] = [uniqueName('verified'), uniqueName('q')];
const ROWS = 600;
const id = (n: number) => `private-${String(n).padStart(3, '0')}`;
const PLANTED = { index, documents: ROWS, missing: [id(7)], extra: ['private-stray'], differing: [id(2), id(590)] };

// The step notes which process builds each document. It stalls at the id in the file `stall`, until that is removed.
const cwd = tempFolder({
  [`${index}.yaml`]: `index: ${index}\ntable: item\nstep: ./note.js`,
  'note.js': `const fs = require('node:fs');
    const stallsAt = () => { try { return fs.readFileSync(__dirname + '/stall', 'utf8'); } catch {} };
    module.exports = async (document) => {
      fs.appendFileSync(__dirname + '/built', process.pid + ' ' + document.id + '\\n');
      while (stallsAt() === document.id) await new Promise((resolve) => setTimeout(resolve, 50));
      return document;
    };`,
  'hours-later.js': 'const { now } = Date; Date.now = () => now() + 2 * 3_600_000;',
});
const [spec, stall, notes] = [`${index}.yaml`, 'stall', 'built'].map((name) => join(cwd, name));
const built = () =>
  (existsSync(notes) ? readFileSync(notes, 'utf8').trim().split('\n') : []).map((line) => line.split(' '));
const stored = () =>
  Object.keys(textsIn(join(cwd, '.centric'))).filter((key) => /(runs|verifying|started|reports)\//.test(key));
const workflowOf = ({ stderr }) => /(?:Running|Resuming) ([^\s:]+)/.exec(stderr)[1];
const steer = (...args) => centric([...args, ...flags({ temporalAddress })], { cwd });

let database;
function start(command, more = {}, env = {}) {
  const settings = { source: database.url, search, temporalAddress, taskQueue, partitionMegabytes: 0.01 };
  return startCentric([command, spec, ...flags({ ...settings, heartbeatSeconds: 3, ...more })], { cwd, env });
}

/** Stops a verification that has finished its first ranges. */
async function interrupt(signal) {
  writeFileSync(stall, id(500));
  const command = start('verify', { json: true, concurrency: 1 });
  await until(() => command.child.exitCode !== null || built().some(([, one]) => one === id(500)));
  command.child.kill(signal);
  rmSync(stall);
  const ended = await command.done;
  rmSync(notes);
  return workflowOf(ended);
}

beforeAll(async () => {
  database = await createDatabase();
  await database.query(`CREATE TABLE item (id text PRIMARY KEY, title text);
    INSERT INTO item SELECT 'private-' || lpad(n::text, 3, '0'), repeat('x', 50) FROM generate_series(1, ${ROWS}) AS n;
    ANALYZE item`);
  await release(spec, { source: database.url, search });
  await database.query(`UPDATE item SET title = 'other' WHERE id IN ('${id(2)}', '${id(590)}')`);
  await call(search, `${index}/_settings`, { 'index.blocks.write': null }, 'PUT');
  await call(search, `${index}/_doc/${id(7)}`, undefined, 'DELETE');
  await call(search, `${index}/_doc/private-stray`, { title: 'stray' }, 'PUT');
});
beforeEach(() => rmSync(notes, { force: true }));
afterAll(async () => {
  await database.close();
  await deleteIndices(search, `${index}*`);
});

test('after a kill it is taken for no release, and the same command goes on without building the finished ranges', async () => {
  const workflowId = await interrupt('SIGKILL');
  expect(await steer('resume')).toMatchObject({ code: 2, stderr: expect.stringContaining('No run is unfinished') });

  const resumed = await start('verify', { json: true, concurrency: 1 }).done;
  expect(resumed).toMatchObject({ code: 1, stderr: expect.stringContaining(`Resuming ${workflowId}`) });
  expect(JSON.parse(resumed.stdout)).toEqual({ indices: [PLANTED] });
  const ids = built().map(([, one]) => one);
  expect(ids).toContain(id(500));
  expect(ids.filter((one) => one < id(300))).toEqual([]);

  const history = textOf(await historiesOf(workflowId));
  expect(history).toContain(index);
  expect(history).not.toContain('private-');
  expect(history).not.toContain(new URL(database.url).password);
  expect(stored()).toEqual([]);
});

test('a command that joins a running verification sees what has changed before it began', async () => {
  writeFileSync(stall, id(500));
  const first = start('verify', { json: true, concurrency: 1 });
  await until(() => first.child.exitCode !== null || built().some(([, one]) => one === id(500)));
  await database.query(`UPDATE item SET title = 'y' || title WHERE id = '${id(1)}'`);
  const second = start('verify', { json: true, concurrency: 1 });
  await said(second, 'Resuming');
  rmSync(stall);
  const { stdout } = await second.done;
  await first.done;
  await database.query(`UPDATE item SET title = substr(title, 2) WHERE id = '${id(1)}'`);
  expect(JSON.parse(stdout)).toEqual({ indices: [{ ...PLANTED, differing: [id(1), ...PLANTED.differing] }] });
});

test('an abandoned verification is removed, and a new one builds everything', async () => {
  const abandoned = await interrupt('SIGKILL');
  expect(stored()).not.toEqual([]);
  const later = { NODE_OPTIONS: `--require ${join(cwd, 'hours-later.js')}` };
  const fresh = await start('verify', { json: true, concurrency: 1 }, later).done;
  expect(JSON.parse(fresh.stdout)).toEqual({ indices: [PLANTED] });
  expect(built()).toHaveLength(ROWS);
  expect((await temporal.workflow.getHandle(abandoned).describe()).status.name).toBe('TERMINATED');
  expect(stored()).toEqual([]);
});

test('a worker shares the work', async () => {
  const worker = start('worker');
  await until(() => worker.seen.stderr.includes('Working on'));
  const builders = () => new Set(built().map(([pid]) => Number(pid)));
  // Each process has one thread, so the ranges go on only in the one that has not stalled.
  writeFileSync(stall, id(1));
  const command = start('verify', { json: true, concurrency: 8 });
  await until(() => command.child.exitCode !== null || builders().size === 2);
  rmSync(stall);
  expect(JSON.parse((await command.done).stdout)).toEqual({ indices: [PLANTED] });
  expect(builders()).toEqual(new Set([worker.child.pid, command.child.pid]));

  worker.child.kill('SIGTERM');
  expect((await worker.done).code).toBe(0);
});

test.each([
  ['with --no-worker', () => ({ noWorker: true }), ''],
  [
    'if Temporal cannot be reached',
    async () => ({ temporalAddress: `127.0.0.1:${await findFreePort()}` }),
    'has no Temporal',
  ],
])('%s it compares in its own process, as it was released', async (_, settings, warning) => {
  const command = start('verify', { json: true, ...(await settings()) });
  const { stdout, stderr } = await command.done;
  expect(JSON.parse(stdout)).toEqual({ indices: [PLANTED] });
  expect(new Set(built().map(([pid]) => Number(pid)))).toEqual(new Set([command.child.pid]));
  expect(/has no Temporal|Running/.exec(stderr)?.[0] ?? '').toBe(warning);
});

test('it leaves a waiting release alone, and a failure leaves nothing to resume', async () => {
  const args = [{ pipeline: index, settings: { source: 'unused' } }];
  const waiting = await temporal.workflow.start('runPipeline', { workflowId: uniqueName('waiting'), taskQueue, args });
  await database.query('ALTER TABLE item RENAME TO gone');
  const failed = await start('verify').done.finally(() => database.query('ALTER TABLE gone RENAME TO item'));
  expect(failed).toMatchObject({ code: 2, stderr: expect.stringContaining('"item"') });
  expect(failed.stderr).not.toContain('centric resume');
  expect(stored()).toEqual([]);
  expect((await waiting.fetchHistory()).events.some((event) => event.workflowTaskStartedEventAttributes)).toBe(false);
  await waiting.terminate();
});

test('cancel ends a verification by its id, without a worker', async () => {
  const workflowId = await interrupt('SIGINT');
  expect(await steer('cancel', workflowId)).toMatchObject({ code: 0 });
  expect(stored().filter((key) => key.includes('runs/'))).toEqual([]);
  expect(await steer('status', workflowId)).toMatchObject({ code: 2 });
});

test('beside a sync it compares two indices, and the repair of one is verified again', async () => {
  const site = await office(SHOP, [
    { database: 'shop', index: 'INDEX', nodes: { table: 'purchase' } },
    { database: 'shop', index: 'INDEX_customers', nodes: { table: 'customer' } },
  ]);
  const sync = site.begin('sync', { setup: true });
  await said(sync, 'is following');
  await call(site.search, `${site.index}_customers/_doc/2`, undefined, 'DELETE');
  const { code, stdout } = await site.begin('verify', { repair: true, json: true }).done;
  expect(JSON.parse(stdout)).toMatchObject({
    indices: [
      { index: site.index, documents: 3, missing: [], sync: { isRunning: true } },
      { index: `${site.index}_customers`, documents: 2, missing: ['2'] },
    ],
    unrepaired: [],
  });
  expect(code).toBe(0);
  sync.child.kill('SIGINT');
  expect((await sync.done).code).toBe(0);
  await site.handle.terminate();
});

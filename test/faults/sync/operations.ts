// What a team does to a sync in the course of a year: migrations, deploys and restores.
import { rmSync, writeFileSync } from 'node:fs';
import { call } from '../../support/search';
import { restoreIndex, snapshotIndex } from '../../support/search-snapshots';
import type { SyncFault } from './fault';
import type { Round } from './round';

const HARMLESS = [
  (table, name) => `ALTER TABLE ${table} ADD ${name} text`,
  (table, name) => `ALTER TABLE ${table} ADD ${name} int GENERATED ALWAYS AS (part + 1) STORED`,
  (table) => `ALTER TABLE ${table} ALTER essay SET DEFAULT NULL`,
  (table, name) => `ALTER TABLE ${table} ADD CONSTRAINT ${name} CHECK (part >= 0)`,
];

/**
 * Alters two tables in one transaction. Between the two, a change makes the sync read both. The migration is not tried
 * again, so it fails the round if the sync deadlocks with it.
 */
async function migrate(round: Round, alter: (table: string) => string) {
  const { world, random } = round;
  const other = random.pick(world.tables.slice(1));
  const [first, second] = random.chance(0.5) ? ['t0', other] : [other, 't0'];
  await round.insist('UPDATE t0 SET kind = 1, m = m + 1 WHERE n = 5');
  await Promise.all([
    round.query(`${alter(first)}; SELECT pg_sleep(0.7); ${alter(second)}`),
    round.query('SELECT pg_sleep(0.2)').then(() => round.query(`UPDATE kind SET name = name || '!'`)),
  ]);
  await round.touch();
}

const untilUnhealthy = (round: Round) => round.until(async () => (await round.health()) === 503);

export const OPERATIONS: SyncFault[] = [
  {
    name: 'migrate two tables harmlessly',
    rebuilds: 'perhaps',
    strike: (round) =>
      migrate(round, (table) => round.random.pick(HARMLESS)(table, `new_${round.random.between(1, 1e9)}`)),
  },
  {
    name: 'rewrite two tables',
    rebuilds: 'perhaps',
    strike: (round) => migrate(round, (table) => `ALTER TABLE ${table} ALTER unused TYPE bigint USING unused + 0`),
  },
  {
    name: 'take down the service that the step calls',
    needsStep: true,
    async strike(round) {
      writeFileSync(round.fileBeside('outage'), '');
      await round.insist('UPDATE t0 SET m = m + 1');
      await round.write();
      await untilUnhealthy(round);
      if (round.random.chance(0.5)) {
        await round.endWorker();
        await round.startWorker();
      }
      rmSync(round.fileBeside('outage'));
      // The checkpoint has passed these documents, so only their retries can tell when they are done.
      await round.caughtUp();
      await round.until(async () => (await round.record()).rejects === 0);
    },
  },
  {
    name: 'deploy a mistyped step, and then the right one',
    needsStep: true,
    rebuilds: true,
    async strike(round) {
      const mistyped = round.random.pick(['export default () => null;', 'export default (row) => row.no.such;']);
      const deploy = async (step: string) => {
        await round.endWorker('SIGINT');
        writeFileSync(round.fileBeside('step.ts'), step);
        await round.startWorker('sync');
      };
      await deploy(mistyped);
      await round.touch();
      await round.until(() => round.worker.seen.stderr.includes('A gate has stopped the rebuild'));
      expect(await round.health()).toBe(503);
      await deploy(round.world.files['step.ts']);
    },
  },
  {
    name: 'restore the index from a snapshot',
    interrupts: 'index',
    async strike(round) {
      const snapshot = await snapshotIndex(round.rig.engine.direct(), round.rig.snapshots, round.name);
      await round.touch();
      await round.caughtUp();
      await restoreIndex(snapshot);
      await round.until(() => round.worker.seen.stderr.match(/compared with the source, since .* has been restored/));
      round.worker.seen.stderr = '';
    },
  },
  {
    name: 'start a second process, and stop the first',
    async strike(round) {
      const first = round.worker;
      await round.startWorker();
      await round.writeSlowly();
      await round.until(async () => (await round.health()) === 200);
      await round.touch();
      await round.endWorker(round.random.pick(['SIGTERM', 'SIGKILL']), first);
      await round.write();
    },
  },
  {
    name: 'block writes to the index',
    async strike(round) {
      const block = (isOn: boolean) =>
        call(round.rig.engine.direct(), `${round.name}/_settings`, { 'index.blocks.write': isOn }, 'PUT');
      await block(true);
      await round.touch();
      await untilUnhealthy(round);
      await block(false);
    },
  },
];

import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../../support/cli';
import { call } from '../../support/search';
import { failItems, loseReply, refusal } from '../faults';
import type { SyncFault } from './fault';
import { OPERATIONS } from './operations';
import type { Round } from './round';

/** Longer than a sync takes to store its checkpoint, so that one that is too far on would be stored. */
const pastCheckpoint = () => sleep(1200);

/** Does `harm` while a bulk request is under way, which never arrives. */
async function midRequest(round: Round, harm: () => Promise<unknown>) {
  const release = await round.hold();
  await pastCheckpoint();
  await harm();
  await release('drop');
}

/** Outdates whatever a held request says: each root is changed or deleted. Gives a text that shows in the documents. */
async function outdate({ insist, random }: Round) {
  const text = `outdated ${random.id()}.`;
  await insist(`DELETE FROM t0 WHERE abs(hashtext(id || '${text}') % 6) = 0; UPDATE t0 SET s = '${text}'`);
  return text;
}

const replaceWorker = (signal: NodeJS.Signals) => async (round: Round) => {
  await midRequest(round, () => round.endWorker(signal));
  await round.write();
  await round.startWorker();
};

async function truncate({ insist, world, random }: Round) {
  const table = world.layouts.t0 === 'hashed' && random.chance(0.5) ? 't0_1' : 't0';
  const statements = `INSERT INTO departed SELECT id FROM ${table}; TRUNCATE ${table}, link; ${world.fill('t0')}`;
  await insist(`SELECT setseed(${random.fraction()}); LOCK ${table}; ${statements}`);
}

export const SYNC_FAULTS: SyncFault[] = [
  { name: 'kill the worker', strike: replaceWorker('SIGKILL') },
  {
    name: 'let later requests overtake one',
    async strike(round) {
      const release = await round.hold();
      const bodies: Buffer[] = [];
      round.rig.hooks.onBulk = ({ pass, body }) => pass().finally(() => bodies.push(body));
      const text = await outdate(round);
      await round.until(() => bodies.some((body) => body.includes(text)));
      await release();
    },
  },
  {
    name: 'truncate a table',
    rebuilds: true,
    strike: (round) => Promise.all([round.writeSlowly(), truncate(round)]),
  },
  {
    name: 'crash PostgreSQL',
    interrupts: 'database',
    async strike(round) {
      await midRequest(round, async () => {
        // When one of its processes is killed, the server ends all the others and recovers from its log.
        const checkpointer = `SELECT pid FROM pg_stat_activity WHERE backend_type = 'checkpointer'`;
        const pid = () => round.query(checkpointer).then(({ rows }) => rows[0]?.pid);
        const killed = await pid();
        process.kill(killed, 'SIGKILL');
        await until(async () => ((await pid().catch(() => undefined)) ?? killed) !== killed);
      });
      await round.write();
    },
  },
  {
    name: 'freeze the worker, and thaw it after another has taken over',
    async strike(round) {
      const frozen = round.worker;
      const release = await round.hold();
      frozen.child.kill('SIGSTOP');
      // Its open polls would swallow every task until they expire, a minute later.
      round.rig.temporal.cut();
      await round.startWorker();
      await outdate(round);
      await round.caughtUp();
      frozen.child.kill('SIGCONT');
      await Promise.all([release(), round.writeSlowly()]);
      await round.caughtUp();
      await round.endWorker('SIGKILL', frozen);
    },
  },
  {
    name: 'refuse bulk requests, and single items',
    async strike(round) {
      await round.intercept(2, () => refusal(429, 'circuit_breaking_exception'));
      await round.intercept(2, (exchange) => failItems({ exchange, random: round.luck }));
      await round.intercept(1, () => refusal(503, 'master_not_discovered_exception'));
    },
  },
  {
    name: 'change the definition of a table',
    rebuilds: true,
    async strike(round) {
      const { world, random } = round;
      const changes = [
        'ALTER TABLE t0 ALTER m TYPE bigint USING m + 1',
        `ALTER TABLE t0 DROP m; ALTER TABLE t0 ADD m int DEFAULT ${random.between(1, 1000)}`,
        ...(world.layouts.t0 === 'composite'
          ? [
              `ALTER TABLE t0 DETACH PARTITION t0_0; UPDATE t0_0 SET m = m + 1;
              ALTER TABLE t0 ATTACH PARTITION t0_0 FOR VALUES IN (0)`,
            ]
          : []),
      ];
      await Promise.all([round.writeSlowly(), round.insist(random.pick(changes))]);
    },
  },
  {
    name: 'cut every connection',
    strike: (round) =>
      midRequest(round, async () => {
        for (const server of ['temporal', 'postgres', 'engine']) round.rig[server].cut();
        await round.write();
      }),
  },
  {
    name: 'let the request of a dead worker arrive after another has taken over',
    async strike(round) {
      const release = await round.hold();
      await round.endWorker();
      await round.startWorker();
      await outdate(round);
      await round.caughtUp();
      await release();
    },
  },
  {
    name: 'cut the stream within a large transaction',
    async strike(round) {
      const { key } = round.world;
      const rows = `INSERT INTO t0 (id, a, unused) SELECT ${key('i')}, ${key('i')}, -1 FROM generate_series(10000, 25000) AS i`;
      const large = `UPDATE t0 SET m = m + 1 WHERE n < 5; ${rows}; DELETE FROM t0 WHERE unused = -1; UPDATE t0 SET m = m + 1 WHERE n > 6`;
      await round.intercept(1, round.rig.postgres.cut, () => round.insist(large));
    },
  },
  {
    name: 'restart PostgreSQL',
    interrupts: 'database',
    async strike(round) {
      await round.touch();
      await round.rig.postgres.stop();
      await round.rig.postgres.start();
      await round.write();
    },
  },
  {
    name: 'drop the slot',
    rebuilds: true,
    async strike(round) {
      const drop = `SELECT pg_terminate_backend(active_pid, 5000) FROM pg_replication_slots;
        SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots`;
      await midRequest(round, () => until(() => round.query(drop).catch(() => undefined)));
      await round.writeSlowly();
    },
  },
  {
    name: 'lose a reply while a shared row rebuilds many documents',
    async strike(round) {
      const rows = `SELECT ${round.world.key('i')}, 1, 5, 'many' FROM generate_series(1000, 2100) AS i`;
      await round.query(`INSERT INTO t0 (id, kind, n, s) ${rows} ON CONFLICT DO NOTHING`);
      await round.caughtUp();
      const release = await round.hold(() => round.query(`UPDATE kind SET name = name || '!'`));
      // These finish first, and must not carry the checkpoint past the shared row's change.
      await round.touch();
      await pastCheckpoint();
      await release('drop');
      await round.intercept(1, (exchange) => loseReply({ exchange }));
    },
  },
  {
    name: 'take the alias away before a deletion, as a late attempt does',
    async strike(round) {
      // A root that nothing refers to, so that the request holds nothing but its deletion.
      const id = round.world.key(5000);
      await round.query(`INSERT INTO t0 (id, n, s) VALUES (${id}, 5, 'alone')`);
      await round.touch();
      await round.caughtUp();
      await call(round.rig.engine.direct(), `${round.name}/_alias/syncing-*`, undefined, 'DELETE');
      await round.query(`DELETE FROM t0 WHERE id = ${id}`);
    },
  },
  {
    name: 'kill the worker during a rebuild',
    rebuilds: true,
    async strike(round) {
      const release = await round.hold(() => truncate(round));
      await round.endWorker();
      await round.write();
      await round.startWorker();
      await round.caughtUp();
      await release();
    },
  },
  { name: 'stop the worker with Ctrl-C', strike: replaceWorker('SIGINT') },
  {
    name: 'restart the search engine',
    interrupts: 'index',
    isRare: true,
    async strike(round) {
      const { engine } = round.rig;
      await round.touch();
      await engine.stop();
      await round.write();
      await engine.start();
      await call(engine.direct(), '_cluster/health?wait_for_status=yellow&timeout=120s');
    },
  },
  ...OPERATIONS,
];

// The application: random transactions, on several connections at once.
import { Client } from 'pg';
import type { Random } from '../../../dev/demo/random';
import { KEYS, type World } from './world';

const WRITERS = 3;
/** centric gives way within two seconds. A migration of the suite's own takes up to one more, and the machine is busy. */
export const APPLICATION_PATIENCE = `SET lock_timeout = '5s'`;
/** A taken key, and a deadlock between two writers. */
const OWN_FAULTS = ['23505', '40P01', '40001'];

function statement(random: Random, { tables, key }: World) {
  const table = random.pick(tables);
  const any = () => key(random.between(0, KEYS - 1));
  const reference = () => (random.chance(0.1) ? 'NULL' : any());
  const text = () => `E'"\\\\\\n${random.id()}'`;
  const set = (change: string) => `UPDATE ${table} SET ${change} WHERE id = ${any()}`;
  return random.pick([
    () =>
      `INSERT INTO ${table} (id, part, a, b, n, s)
      VALUES (${any()}, ${random.between(0, 1)}, ${reference()}, ${reference()}, ${random.between(0, 9)}, ${text()})
      ON CONFLICT DO NOTHING`,
    () => `DELETE FROM ${table} WHERE ${random.pick(['id', 'a'])} = ${any()}`,
    () => set(`s = ${text()}`),
    () => set(`n = ${random.mostly(random.between(0, 9))}`),
    () => set(`${random.pick(['a', 'b'])} = ${reference()}`),
    () => set(`ids = ARRAY[${any()}, ${reference()}]`),
    () => set(`id = ${any()}`),
    () => set('part = 1 - part'),
    () => set(`essay = repeat(${text()}, 400)`),
    () => set('unused = 1'),
    () => `INSERT INTO link VALUES (${any()}, ${reference()})`,
    () => `UPDATE link SET ${random.pick(['a', 'b'])} = ${any()} WHERE b = ${any()}`,
    () => `DELETE FROM link WHERE a = ${any()}`,
    () => `SAVEPOINT s; DELETE FROM ${table} WHERE id = ${any()}; ROLLBACK TO s`,
    // So that transactions commit in another order than they began in.
    () => `SELECT pg_sleep(${random.between(1, 40) / 1000})`,
  ])();
}

/** Fails if the database refuses a write for any reason that the application has not given it. */
export async function writeAtRandom(url: string, world: World, random: Random, count: number) {
  const transactions = Array.from({ length: count }, () =>
    Array.from({ length: random.between(1, 4) }, () => statement(random, world)).join('; '),
  );
  async function writer() {
    const client = new Client(url);
    await client.connect();
    try {
      await client.query(APPLICATION_PATIENCE);
      while (transactions.length) {
        await client.query(`BEGIN; ${transactions.shift()}; COMMIT`).catch((error) => {
          if (!OWN_FAULTS.includes(error.code)) throw error;
          return client.query('ROLLBACK');
        });
      }
    } finally {
      await client.end();
    }
  }
  await Promise.all(Array.from({ length: WRITERS }, writer));
}

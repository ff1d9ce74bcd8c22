import { Random } from '../../../dev/demo/random';
import { SYNC_FAULTS } from './faults';
import { Observer } from './observer';
import { startRig, type Rig } from './rig';
import { Round } from './round';
import { drawWorld } from './world';

const TIMEOUT = 900_000;
const FAULTS_A_ROUND = 4;

/** The seeds that take the faults in turn. Later ones draw theirs. */
export const FIRST_SEEDS = Array.from({ length: Math.ceil(SYNC_FAULTS.length / FAULTS_A_ROUND) }, (_, n) => n + 1);

/** A seed fixes the tables, the spec, the faults and the writes, though not how they interleave. */
function draw(seed: number) {
  const random = new Random(`sync ${seed}`);
  const name = `seed${seed}x`;
  const anyFault = () => random.pick(SYNC_FAULTS.filter(({ isRare }) => !isRare || random.chance(0.1)));
  const faults = FIRST_SEEDS.includes(seed)
    ? SYNC_FAULTS.slice((seed - 1) * FAULTS_A_ROUND, seed * FAULTS_A_ROUND)
    : Array.from({ length: FAULTS_A_ROUND }, anyFault);
  const needsStep = faults.some((fault) => fault.needsStep);
  const format = seed % 4 === 3 && !needsStep ? 'pgsync' : 'native';
  return { seed, name, random, faults, world: drawWorld(random, name, format, needsStep) };
}

/** Declares a test for each seed, and notes the faults that were survived. */
export function syncSuite(seeds: number[]) {
  const closers: (() => unknown)[] = [];
  const survived = new Set<string>();
  let rig: Rig;
  beforeAll(async () => void (rig = await startRig(closers)), TIMEOUT);
  afterAll(async () => {
    for (const close of closers.reverse()) await close();
  }, TIMEOUT);

  async function play({ seed, name, random, faults, world }: ReturnType<typeof draw>) {
    const round = new Round(rig, name, world, random);
    let stage = 'the first load';
    try {
      await round.begin();
      let documents = await round.compare();
      // The comparison follows each fault, before further writes can mend what it has broken.
      for (const fault of faults) {
        const startedAt = Date.now();
        stage = fault.name;
        const { release } = await round.record();
        await round.query('DELETE FROM departed');
        round.observer = new Observer(round, fault, Object.keys(documents[name]));
        await fault.strike(round);
        if (fault.rebuilds === true) await round.until(async () => (await round.record()).release !== release);
        const before = documents;
        documents = await round.compare();
        await round.observer.stop();
        expect(documents).not.toEqual(before);
        if (!fault.rebuilds) expect((await round.record()).release).toBe(release);
        rig.hooks.onBulk = undefined;
        round.isImpatient = true;
        survived.add(fault.name);
        const seconds = Math.round((Date.now() - startedAt) / 1000);
        if (process.env.FAULT_SEEDS) process.stderr.write(`seed ${seed}: ${stage}: equal after ${seconds} s\n`);
      }
    } catch (error) {
      const logs = round.processes.map(({ seen }) => seen.stderr.slice(-3000));
      const spec = typeof world.spec === 'string' ? world.spec : JSON.stringify(world.spec);
      const headline = `seed ${seed}: ${stage}: BROKEN. To run it alone: npm run faults -- --sync --seed ${seed}`;
      process.stderr.write(`${[headline, String(error).slice(0, 5000), spec, ...logs].join('\n\n')}\n`);
      throw error;
    } finally {
      await round.end();
    }
  }

  for (const drawn of seeds.map(draw))
    test(`seed ${drawn.seed}: ${drawn.faults.map(({ name }) => name).join('; ')}`, () => play(drawn), TIMEOUT);
  return survived;
}

import { compile } from '../../../core/pipeline/compile';
import { runPlan } from '../../../core/run/interpreter';
import { newRun } from '../../../core/run/new-run';
import { schedulePartitions } from '../../../core/run/schedule-partitions';
import kidsFirst from '../../../pipelines/kids-first/pipeline';

/** Runs the plan of Kids First with no work behind it, and counts what each workflow would start. */
async function count(studies: number, partitions: number) {
  const started: { commands: number }[] = [];
  let sinks = 0;

  function workflow() {
    const own = { commands: 0 };
    started.push(own);
    const command =
      (work) =>
      async (...args) => {
        own.commands++;
        return work(...args);
      };
    return {
      source: command(({ processor: { name }, branches }) => ({
        partitions: branches.length ? partitions : 0,
        parts: name === 'index' ? ['sink', 'finish'] : ['transform'],
        output: name === 'studies' ? Array.from({ length: studies }, String) : undefined,
        written: 0,
      })),
      perform: command((part) => ({ written: part === 'sink' ? ++sinks : 0 })),
      branch: command((job) => runPlan(job, workflow())),
      batch: command((batch) => schedulePartitions(batch, workflow()).done),
      progress: () => undefined,
    };
  }

  const run = newRun('kids-first', {}, new Date());
  await runPlan({ run, branches: [], plan: compile(kidsFirst.tree).plan }, workflow());
  return { sinks, most: Math.max(...started.map(({ commands }) => commands)) };
}

// An activity or a child adds at most 9 events, and Temporal warns at 10,240.
test.each([
  [1, 100],
  [1, 10_000],
  [1, 101],
  [200, 5],
])('with %i studies of %i partitions, no workflow starts more than 1,000 things', async (studies, partitions) => {
  const { sinks, most } = await count(studies, partitions);
  expect(sinks).toBe(3 * studies * partitions);
  expect(most).toBeLessThan(1000);
});

test.each([
  [7, 50],
  [7, 30_000],
  [1, 500],
])('at most %i transforms use a hold at once, of %i partitions in any number of workflows', async (limit, total) => {
  let [atOnce, most, done] = [0, 0, 0];
  const driver = {
    async perform() {
      most = Math.max(most, ++atOnce);
      await new Promise(setImmediate);
      [atOnce, done] = [atOnce - 1, done + 1];
      return { written: 0 };
    },
    batch: (batch) => schedulePartitions(batch, driver).done,
  };
  const site = { run: newRun('spec', { concurrency: 64 }, new Date()) };
  await schedulePartitions({ site, parts: ['transform'], from: 0, to: total, total, transformsAtOnce: limit }, driver)
    .done;
  expect(done).toBe(total);
  expect(most).toBeLessThanOrEqual(limit);
  expect(most).toBeGreaterThan(limit / 2);
});

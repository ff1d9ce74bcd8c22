// workflows/bounded.test.ts counts what the workflows would start. This measures their histories on a real Temporal.
import { newOffice } from '../workflows/office';
import { sizesOf } from '../workflows/sizes';

test.each([
  [1, 10_000],
  [200, 5],
])(
  '%i branches of %i partitions stay below the sizes at which Temporal warns',
  async (shelves, partitions) => {
    const office = newOffice();
    const job = office.newJob({ shelves, partitions, search: undefined, concurrency: 16, heartbeatSeconds: 60 });
    await office.worker();
    const handle = await job.begin('full-size');
    expect((await handle.result()).counts[job.settings.type]).toBe(shelves * partitions);
    const sizes = await sizesOf(handle.workflowId);
    console.table(sizes);
    for (const { events, bytes, payload } of Object.values(sizes)) {
      expect(events).toBeLessThan(10_240);
      expect(bytes).toBeLessThan(10 * 2 ** 20);
      expect(payload).toBeLessThan(512 * 2 ** 10);
    }
  },
  1_800_000,
);

import { index, processor, writeRecords, z } from '../../index';
import { publishing } from '../../toolkit';

/** Publishes the documents that it is given: `{ type, scope, mappings, partitions: [{ id: document }] }`. */
export const given = processor({
  name: 'given',
  inject: () => ({
    source: ({ partitions }) => partitions,
    transform: async (partition, task) => ({ documents: await writeRecords(task, Object.entries(partition)) }),
    output: ({ input: { type, scope, mappings }, partitions }) => ({ type, scope, index: { mappings }, partitions }),
  }),
});

export const publishWithdrawing = publishing({
  settings: z.object({ withdraw: z.array(z.any()).default([]) }),
  withdraw: async ({ withdraw }) => withdraw,
});

export const releasing = given.andThen(index()).andThen(publishWithdrawing);

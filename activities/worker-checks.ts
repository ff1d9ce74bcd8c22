// A worker must have the store and the code that a run started with. The errors are transient, since another worker
// of the task queue may have them.
import { storeId } from '../runtime/store/identity';
import type { Compiled } from '../core/pipeline/compile';
import type { Context } from '../core/context';
import { TransientError } from '../core/errors';

export async function checkStore(wanted: string | undefined, context: Context): Promise<void> {
  if (wanted === (await context.use(storeId))) return;
  throw new TransientError(
    `This worker's store, ${context.store.locate('')}, is not the one that the run started with.`,
    'Give all the workers of a task queue one store, or each its own --task-queue.',
  );
}

export function checkCode(wanted: string | undefined, name: string, { code }: Compiled): void {
  if (wanted === code) return;
  throw new TransientError(
    `This worker has other code for ${name} than the run started with, and will not mix their outputs.`,
    "Restart it with the run's code, or cancel the run and start it again on a --task-queue of its own.",
  );
}

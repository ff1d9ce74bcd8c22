import { processor } from '../../index';
import { inProcess } from './workspace';

/** Runs `work` inside a real task, and returns what it returns. */
export async function withTask<T>(work: (task) => Promise<T>) {
  let result: T;
  async function source(_, task) {
    result = await work(task);
    return [];
  }
  await inProcess(processor({ name: 'test', inject: () => ({ source, output: () => undefined }) }), undefined);
  return result;
}

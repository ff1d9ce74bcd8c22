import { randomUUID } from 'node:crypto';
import { newRun } from '../../../core/run';
import { createContext, type Context, type Task } from '../../../index';
import { tempFolder } from '../../support/workspace';

const contexts: Context[] = [];
afterEach(() => Promise.all(contexts.splice(0).map((context) => context.close())));

export function newContext(home = tempFolder()) {
  contexts.push(createContext({ home }));
  return contexts.at(-1)!;
}

/** Does some work as a task, and returns its result as it is. */
export async function inTask<T>(
  work: (task: Task) => Promise<T>,
  { context = newContext(), signal = new AbortController().signal } = {},
) {
  const processor = { kind: 'processor', id: randomUUID(), name: 'test', streams: false } as const;
  const site = { run: newRun('test', {}, new Date()), branches: [], processor };
  let result: T;
  await context.once({ site, part: 'source', partition: 0, signal }, async (task) => void (result = await work(task)));
  return result!;
}

export const failureOf = (promise: Promise<unknown>) =>
  promise.then(
    () => Promise.reject(new Error('It did not fail')),
    (error) => error,
  );

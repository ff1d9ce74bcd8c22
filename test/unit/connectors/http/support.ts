import { randomUUID } from 'node:crypto';
import { newRun } from '../../../../core/run/new-run';
import {
  createContext,
  parts,
  processor,
  writeRecords,
  type Context,
  type Documents,
  type Task,
} from '../../../../index';
import { Encoded, type IndexDefinition } from '../../../../toolkit';
import { tempFolder } from '../../../support/workspace';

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

/** Builds documents of the type `things`: a partition for each object, which holds their JSON by id. */
export const things = (partitions: Record<string, string>[], index?: IndexDefinition) =>
  processor({
    name: 'things',
    inject: () =>
      parts({
        source: () => partitions,
        async transform(texts, task) {
          const entries = Object.entries(texts).map(([id, text]) => [id, new Encoded(Buffer.from(text))] as const);
          return { documents: await writeRecords(task, entries) };
        },
        output: (outcome): Documents => ({ type: 'things', partitions: outcome.partitions, index }),
      }),
  });

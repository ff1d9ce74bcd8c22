import assert from 'node:assert/strict';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Awaitable, Context } from '../../core/context';
import { createContext } from '../../runtime/context';

/** One promise of an interface. It fails by throwing, so that any test runner can run it. */
export interface ContractCheck {
  readonly name: string;
  readonly run: () => Promise<void>;
}

/** A check fails after waiting this long for one thing, since some test runners would wait for ever. */
const PATIENCE_MILLISECONDS = 60_000;
const POLL_MILLISECONDS = 20;

/** Runs `work` with a context of its own, whose files are deleted afterwards. */
export async function inContext<T>(work: (context: Context) => Promise<T>): Promise<T> {
  const home = await mkdtemp(join(tmpdir(), 'centric-contract-'));
  const context = createContext({ home });
  try {
    return await work(context);
  } finally {
    await context.close();
    await rm(home, { recursive: true, force: true });
  }
}

/** Fails with `complaint` unless the promise settles in time. */
export async function inTime<T>(promise: Promise<T>, complaint: string): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new assert.AssertionError({ message: complaint })), PATIENCE_MILLISECONDS);
  });
  try {
    return await Promise.race([promise, late]);
  } finally {
    clearTimeout(timer);
  }
}

/** Fails with `complaint` unless the condition comes to hold in time. */
export async function waitUntil(condition: () => Awaitable<boolean>, complaint: string): Promise<void> {
  const deadline = Date.now() + PATIENCE_MILLISECONDS;
  while (!(await condition())) {
    assert.ok(Date.now() < deadline, complaint);
    await sleep(POLL_MILLISECONDS);
  }
}

/** Compares plain data by its JSON. Under Jest, a driver's array may be of another realm, and equal none of ours. */
export function assertSame(actual: unknown, expected: unknown, complaint: string): void {
  const copy = (value: unknown): unknown => JSON.parse(JSON.stringify(value ?? null));
  try {
    assert.deepEqual(copy(actual), copy(expected));
  } catch (error) {
    assert.fail(`${complaint}\n${(error as Error).message}`);
  }
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

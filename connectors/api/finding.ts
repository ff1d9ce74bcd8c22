import { CentricError, messageOf } from '../../core/errors';
import { byteSize } from '../../core/text/format';

const LOW_DISK = { fail: 100e6, warn: 2e9 };

/** One line of `centric doctor`. */
export interface Finding {
  readonly level: 'ok' | 'warn' | 'fail';
  readonly text: string;
  readonly nextStep?: string;
}

/** Findings about one thing. It may throw, which is a failure too. */
export type Check = () => AsyncIterable<Finding> | Iterable<Finding>;

export const ok = (text: string): Finding => ({ level: 'ok', text });
export const warn = (text: string, nextStep: string): Finding => ({ level: 'warn', text, nextStep });
export const fail = (text: string, nextStep: string): Finding => ({ level: 'fail', text, nextStep });

export function failureOf(error: unknown): Finding {
  if (error instanceof CentricError) return fail(error.problem, error.nextStep);
  return fail(`${messageOf(error).split('\n')[0] ?? ''}.`, 'Check the setting, and what it names.');
}

export function roomOn(what: string, freeBytes: number): Finding {
  const text = `${what} has ${byteSize(freeBytes)} free.`;
  if (freeBytes >= LOW_DISK.warn) return ok(text);
  return (freeBytes < LOW_DISK.fail ? fail : warn)(text, 'Free some space: a release is built beside the last one.');
}

import { withoutSecrets } from './settings/secret-text';

/** `terminal` and `usage` end a run at once, `transient` is retried, and `unexpected` is retried a few times. */
export type ErrorKind = 'terminal' | 'transient' | 'usage' | 'unexpected';

export interface ErrorExtras {
  /** Text that may quote data. The person who runs the pipeline sees it; Temporal's history and the logs never do. */
  readonly detail?: string;
  readonly cause?: unknown;
  /** How many seconds the server asked its clients to wait before they try again. */
  readonly retryAfterSeconds?: number;
  /** Only a new run can help, so the failure does not advise resuming this one. */
  readonly isFinal?: boolean;
  /** The id of a processor whose finished work no longer holds. The workflow then goes on from that processor's source. */
  readonly startsOver?: string;
  /** Set if a limit such as --max-drop has stopped a release that a person may still let through. */
  readonly isGate?: boolean;
}

/**
 * An error that names its cause and the next step. Neither may quote a row, which belongs in `detail`. The password of
 * any address that they quote is masked.
 */
export abstract class CentricError extends Error {
  abstract readonly kind: ErrorKind;
  readonly problem: string;
  readonly nextStep: string;
  readonly detail: string | undefined;
  readonly retryAfterSeconds: number | undefined;
  readonly isFinal: boolean | undefined;
  readonly startsOver: string | undefined;
  readonly isGate: boolean | undefined;

  constructor(problem: string, nextStep: string, extras: ErrorExtras = {}) {
    const { detail, cause, retryAfterSeconds, isFinal, startsOver, isGate } = extras;
    [problem, nextStep] = [withoutSecrets(problem), withoutSecrets(nextStep)];
    super(`${problem} ${nextStep}`.trim(), cause === undefined ? undefined : { cause });
    this.name = new.target.name;
    this.problem = problem;
    this.nextStep = nextStep;
    this.detail = detail && withoutSecrets(detail);
    this.retryAfterSeconds = retryAfterSeconds;
    this.isFinal = isFinal;
    this.startsOver = startsOver;
    this.isGate = isGate;
  }
}

/** Trying again cannot help: a missing column, a wrong password, a malformed file. */
export class TerminalError extends CentricError {
  readonly kind = 'terminal';
}

/** Trying again may help: a server that is down, busy or restarting. */
export class TransientError extends CentricError {
  readonly kind = 'transient';
}

/** The command or its settings are wrong. */
export class UsageError extends CentricError {
  readonly kind = 'usage';
}

function textProperty(value: unknown, name: string): string | undefined {
  const property: unknown = typeof value === 'object' && value !== null ? Reflect.get(value, name) : undefined;
  return typeof property === 'string' ? property : undefined;
}

/** The message of anything thrown. Errors from native modules and other realms fail `instanceof Error`. */
export function messageOf(error: unknown): string {
  return textProperty(error, 'message') ?? String(error);
}

/** The `code` of a system or driver error, such as `ENOENT` or `28P01`. */
export function codeOf(error: unknown): string | undefined {
  return textProperty(error, 'code');
}

/** An error as plain data, to cross between threads and into Temporal. Only `detail` may quote data. */
export interface Fault {
  readonly kind: ErrorKind;
  readonly message: string;
  readonly detail?: string;
  readonly retryAfterSeconds?: number;
  readonly isFinal?: boolean;
  readonly startsOver?: string;
  /** The problem without its next step, if the error is that of a limit such as --max-drop. */
  readonly gate?: string;
}

export function toFault(error: unknown): Fault {
  if (error instanceof CentricError) {
    const { kind, message, detail, retryAfterSeconds, isFinal, startsOver } = error;
    const gate = error.isGate ? error.problem : undefined;
    return { kind, message, detail, retryAfterSeconds, isFinal, startsOver, gate };
  }
  if (codeOf(error) === 'ENOSPC') return { kind: 'transient', message: 'The disk is full. Free some space.' };
  // A system call's message holds only a path or an address, so it is safe. Any other may quote a row.
  if (textProperty(error, 'syscall')) return { kind: 'unexpected', message: withoutSecrets(messageOf(error)) };
  return {
    kind: 'unexpected',
    message: `An unexpected ${textProperty(error, 'name') ?? 'value'} was thrown.`,
    detail: withoutSecrets(textProperty(error, 'stack') ?? messageOf(error)),
  };
}

/** Carries a fault out of a worker thread. */
export class ThreadFault extends Error {
  constructor(readonly fault: Fault) {
    super(fault.message);
  }
}

// Passes built documents through a spec's step.
import { TerminalError } from '../../core/errors';
import { Encoded } from '../../runtime/json/encode';
import type { Finish } from '../read/model';
import type { BuildTask } from './values';

export const LEFT_OUT = 'left out by the step';

/** Making work interruptible starts a thread, which takes 0.14 ms. So it is done once for this much work, not for each call. */
const SLICE_MILLISECONDS = 10;

export type Built = readonly [id: string, json: Encoded<unknown>];

export interface Finishing {
  readonly finish?: Finish;
  /** A preview shows the step's own error. A run rejects the document. */
  readonly isPreview: boolean;
}

type Call = { readonly id: string } & ({ readonly result: ReturnType<Finish> } | { readonly error: unknown });

function callOn([id, { bytes }]: Built, finish: Finish): Call {
  try {
    const result = finish(bytes.toString(), id);
    // The promise may fail while the documents before it are still being written, and nothing awaits it yet.
    if (typeof result === 'object') result.catch(() => undefined);
    return { id, result };
  } catch (error) {
    return { id, error };
  }
}

const isPending = (call: Call): boolean => 'result' in call && typeof call.result === 'object';
const endsTheWork = (call: Call): boolean => 'error' in call && !(call.error instanceof TerminalError);

/** Calls `finish` for each document, and never while the promise of the call before may still be pending. */
function* callsOn(built: Generator<Built>, finish: Finish): Generator<Call> {
  const { interruptible } = finish;
  let isAsynchronous = false;
  while (interruptible && !isAsynchronous) {
    const slice: Call[] = [];
    const deadline = performance.now() + SLICE_MILLISECONDS;
    try {
      interruptible(() => {
        for (let next = built.next(); !next.done; next = built.next()) {
          const call = callOn(next.value, finish);
          slice.push(call);
          if (isPending(call) || endsTheWork(call) || performance.now() > deadline) return;
        }
      });
    } catch (error) {
      // The documents before an endless loop are good, so the caller gets them before the error.
      yield* slice;
      throw error;
    }
    yield* slice;
    if (!slice.length) return;
    isAsynchronous = slice.some(isPending);
  }
  // A slice cannot wait for a promise, so the rest of an asynchronous step's calls have only their timers.
  for (const document of built) yield callOn(document, finish);
}

export async function* finished(
  task: BuildTask,
  built: Generator<Built>,
  { finish, isPreview }: Required<Finishing>,
): AsyncGenerator<Built> {
  for (const call of callsOn(built, finish)) {
    try {
      if ('error' in call) throw call.error;
      const json = await call.result;
      if (json === undefined) task.count(LEFT_OUT, 1);
      else yield [call.id, new Encoded(Buffer.from(json))];
    } catch (error) {
      if (isPreview || !(error instanceof TerminalError)) throw error;
      task.reject(call.id, `${error.problem} ${error.detail ?? ''}`);
    }
  }
}

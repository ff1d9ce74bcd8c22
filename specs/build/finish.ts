// Passes built documents through a spec's step.
import { TerminalError, type CentricError } from '../../core/errors';
import { Encoded } from '../../runtime/json/encode';
import type { Json } from '../../releases/mappings/mappings';
import type { Finish } from '../read/model';
import { describeMisfit, findMisfits, type FieldTypes } from './misfits';
import { StepTimedOut } from './user-step';
import type { BuildTask } from './values';

export const LEFT_OUT = 'left out by the step';

/** Making work interruptible starts a thread, which takes 0.14 ms, so calls are grouped into slices of this length. */
const SLICE_MILLISECONDS = 10;

/** Parsing a document again takes time, so after a partition's first ones only a sample is checked against mappings. */
const ALWAYS_CHECKED = 100;
const CHECK_INTERVAL = 17;

/** This many timeouts in a row are blamed on what the step waits for, and not on the documents. */
const MAX_TIMEOUTS_IN_A_ROW = 3;

export type BuiltDocument = readonly [id: string, json: Encoded<unknown>];

export interface StepOptions {
  readonly finish?: Finish;
  /** In a preview the step's error is thrown, while a run rejects the document and goes on. */
  readonly isPreview: boolean;
}

type StepCall = { readonly id: string } & ({ readonly result: ReturnType<Finish> } | { readonly error: unknown });

function callStep([id, { bytes }]: BuiltDocument, finish: Finish): StepCall {
  try {
    const result = finish(bytes.toString(), id);
    // The promise may fail while the documents before it are still being written, and nothing awaits it yet.
    if (typeof result === 'object') result.catch(() => undefined);
    return { id, result };
  } catch (error) {
    return { id, error };
  }
}

const isPending = (call: StepCall): boolean => 'result' in call && typeof call.result === 'object';
const endsTheWork = (call: StepCall): boolean => 'error' in call && !(call.error instanceof TerminalError);

/** Calls `finish` for each document, and never while the promise of the call before may still be pending. */
function* callStepOnEach(built: Generator<BuiltDocument>, finish: Finish): Generator<StepCall> {
  const { interruptible } = finish;
  let isAsynchronous = false;
  while (interruptible && !isAsynchronous) {
    const slice: StepCall[] = [];
    const deadline = performance.now() + SLICE_MILLISECONDS;
    try {
      interruptible(() => {
        for (let next = built.next(); !next.done; next = built.next()) {
          const call = callStep(next.value, finish);
          slice.push(call);
          if (isPending(call) || endsTheWork(call) || performance.now() > deadline) return;
        }
      });
    } catch (error) {
      // The documents before an endless loop are good, so the caller gets them before the error.
      yield* slice;
      if (!(error instanceof StepTimedOut)) throw error;
      yield { id: error.id, error };
      continue;
    }
    yield* slice;
    if (!slice.length) return;
    isAsynchronous = slice.some(isPending);
  }
  // A slice cannot wait for a promise, so an asynchronous step's other calls are limited only by their timers.
  for (const document of built) yield callStep(document, finish);
}

/** Gives a function that warns of the fields in a step's document that no longer fit their mappings, once for each. */
function createMisfitWarner(
  task: BuildTask,
  types: FieldTypes,
  isPreview: boolean,
): (json: string, id: string) => void {
  const warned = new Set<string>();
  let seen = 0;
  return (json, id) => {
    if (++seen > ALWAYS_CHECKED && seen % CHECK_INTERVAL) return;
    findMisfits(JSON.parse(json) as Json, types, (misfit) => {
      const topic = describeMisfit(misfit);
      if (warned.has(topic)) return;
      warned.add(topic);
      task.warn(topic, id);
      // A preview has no report in which to show its warnings.
      if (isPreview) task.context.log.warn({}, `The spec has ${topic}.`);
    });
  };
}

export async function* applyStep(
  task: BuildTask,
  built: Generator<BuiltDocument>,
  { finish, isPreview }: Required<StepOptions>,
  fieldTypes: FieldTypes | undefined,
): AsyncGenerator<BuiltDocument> {
  const warnOfMisfits = fieldTypes && createMisfitWarner(task, fieldTypes, isPreview);
  const maxRejects = task.site?.run.maxRejects ?? 0;
  let [timeouts, timeoutsInARow] = [0, 0];

  /**
   * A timeout counts as a reject while rejects are allowed and it is not one of a series. Otherwise the task is
   * retried.
   */
  function isFaultOfDocument(error: unknown): error is CentricError {
    if (!(error instanceof StepTimedOut)) return error instanceof TerminalError;
    timeouts++;
    timeoutsInARow++;
    return timeouts <= maxRejects && timeoutsInARow < MAX_TIMEOUTS_IN_A_ROW;
  }

  for (const call of callStepOnEach(built, finish)) {
    try {
      if ('error' in call) throw call.error;
      const json = await call.result;
      timeoutsInARow = 0;
      if (json === undefined) {
        task.count(LEFT_OUT, 1);
        continue;
      }
      warnOfMisfits?.(json, call.id);
      yield [call.id, new Encoded(Buffer.from(json))];
    } catch (error) {
      if (isPreview || !isFaultOfDocument(error)) throw error;
      task.reject(call.id, `${error.problem} ${error.detail ?? ''}`);
    }
  }
}

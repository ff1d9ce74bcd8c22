import { existsSync } from 'node:fs';
import { createContext, Script } from 'node:vm';
import { isObject } from '../../core/collections';
import { codeOf, TerminalError, TransientError, UsageError } from '../../core/errors';
import { importUserModule } from '../../runtime/user-modules';
import { type Finish } from '../read/model';
import type { SpecLocation } from '../read/location';
import { parseExact, plain, stringifyExact } from '../../runtime/json/exact';

const DEFAULT_TIMEOUT_SECONDS = 30;
const MAX_TIMEOUT_SECONDS = 86_400;
/** Interruptible work may spend this long on other documents before the call that never returns. */
const GRACE_MILLISECONDS = 100;

/** A step did not return in time for the document with this `id`. */
export class StepTimedOut extends TransientError {
  constructor(
    path: string,
    seconds: number,
    readonly id: string,
  ) {
    super(
      `The step ${path} did not return within ${seconds} s.`,
      'Check what it waits for, raise CENTRIC_STEP_TIMEOUT_SECONDS, or allow for such documents with --max-rejects.',
      { detail: `The id is ${id}.` },
    );
  }
}

function timeoutSeconds(): number {
  const given = process.env.CENTRIC_STEP_TIMEOUT_SECONDS;
  const seconds = given ? Number(given) : DEFAULT_TIMEOUT_SECONDS;
  if (seconds > 0 && seconds <= MAX_TIMEOUT_SECONDS) return seconds;
  throw new UsageError(
    `CENTRIC_STEP_TIMEOUT_SECONDS must be a number above 0 and at most ${MAX_TIMEOUT_SECONDS}.`,
    `Correct it, or unset it for ${DEFAULT_TIMEOUT_SECONDS} seconds.`,
  );
}

const isPromise = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';

/** Gives a function that runs synchronous work, and says whether it ended in time. Only `vm` can interrupt a loop. */
function createInterrupter(milliseconds: number): (work: () => void) => boolean {
  const script = new Script('work()');
  const globals: { work?: () => void } = createContext({});
  return (work) => {
    globals.work = work;
    try {
      script.runInContext(globals, { timeout: Math.ceil(milliseconds), displayErrors: false });
      return true;
    } catch (error) {
      if (codeOf(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return false;
      throw error;
    } finally {
      globals.work = undefined;
    }
  };
}

function wrapStep(run: (document: unknown) => unknown, path: string, seconds: number): Finish {
  const endsInTime = createInterrupter(seconds * 1000 + GRACE_MILLISECONDS);
  let lastId = '';

  function fail(cause: unknown, id: string): never {
    if (cause instanceof TransientError) throw cause;
    const detail = `The id is ${id}. ${(cause as Partial<Error> | undefined)?.stack ?? String(cause)}`;
    throw new TerminalError(`The step ${path} failed on a document.`, 'Try it with "centric preview".', { detail });
  }

  function write(changed: unknown, original: unknown, id: string): string | undefined {
    if (changed === null) return undefined;
    try {
      if (isObject(changed)) return stringifyExact(changed, original);
    } catch (cause) {
      // The result may refer to itself, or have a getter that throws.
      return fail(cause, id);
    }
    throw new TerminalError(`The step ${path} returned no document.`, 'Return an object, or null to leave it out.', {
      detail: `The id is ${id}.`,
    });
  }

  async function settle(promise: PromiseLike<unknown>, id: string): Promise<unknown> {
    let timer: NodeJS.Timeout | undefined;
    try {
      return await new Promise((resolve, reject) => {
        timer = setTimeout(() => reject(new StepTimedOut(path, seconds, id)), seconds * 1000);
        promise.then(resolve, reject);
      });
    } catch (cause) {
      return fail(cause, id);
    } finally {
      clearTimeout(timer);
    }
  }

  function finish(json: string, id: string): ReturnType<Finish> {
    lastId = id;
    const original = parseExact(json);
    let changed: unknown;
    try {
      changed = run(plain(original));
    } catch (cause) {
      fail(cause, id);
    }
    if (!isPromise(changed)) return write(changed, original, id);
    return settle(changed, id).then((settled) => write(settled, original, id));
  }

  function interruptible(work: () => void): void {
    if (!endsInTime(work)) throw new StepTimedOut(path, seconds, lastId);
  }

  return Object.assign(finish, { interruptible });
}

/** Loads a spec's `step`: a function of a document, or what `step()` returns. */
export async function loadStep(path: string, at: SpecLocation): Promise<Finish> {
  if (!existsSync(path)) throw at.error(`there is no file ${path}.`, 'Give a path that is relative to the spec.');
  const seconds = timeoutSeconds();
  const exported = await importUserModule(path);
  const run = isObject(exported) ? exported.run : exported;
  if (typeof run !== 'function') {
    throw at.error(`${path} exports no step.`, 'End it with "export default" and a function of a document.');
  }
  return wrapStep(run as (document: unknown) => unknown, path, seconds);
}

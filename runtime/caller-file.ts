import { isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Enough to get past built-in functions, such as `map`, that stand between a function and the code that uses it. */
const FRAMES = 5;

/** The file whose code is calling `callee` at this moment. Code that was typed in or evaluated has none. */
export function findCallerFile(callee: (...args: never[]) => unknown): string | undefined {
  // `util.getCallSites` would do, but Node 20 lacks it.
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only put back
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Error.stackTraceLimit = FRAMES;
    Error.prepareStackTrace = (_, sites) => sites.map((site) => site.getFileName());
    const trace: { stack?: (string | null | undefined)[] } = {};
    Error.captureStackTrace(trace, callee);
    const name = trace.stack?.find(Boolean) ?? '';
    if (name.startsWith('file:')) return fileURLToPath(name);
    return isAbsolute(name) ? name : undefined;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const IDLE_MILLISECONDS = 3000;

/** Collects twice, since the first pass frees only the handles of large buffers. */
function collect(): void {
  setFlagsFromString('--expose-gc');
  const gc = runInNewContext('gc') as () => void;
  gc();
  gc();
}

/**
 * Gives back this thread's garbage after a pause, unless the function that it returns is called first. V8 would keep
 * a finished release's hundreds of megabytes for as long as little else is allocated.
 */
export function collectGarbageSoon(): () => void {
  const timer = setTimeout(collect, IDLE_MILLISECONDS).unref();
  return () => clearTimeout(timer);
}

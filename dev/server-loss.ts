import type { Context, Resource } from '../core/context';

/** Aborted when an embedded server of the context is gone for good. The reason is an error that names the server. */
export const serverLoss: Resource<AbortController> = { key: 'embedded-server-loss', open: () => new AbortController() };

/**
 * Runs `work` with a signal that also aborts when an embedded server is lost, and then fails with that loss. Without
 * this the process would wait for the server for ever. `work` hands each context that it opens to `watchServers`.
 */
export async function failOnServerLoss<T>(
  signal: AbortSignal | undefined,
  work: (signal: AbortSignal, watchServers: (context: Context) => Context) => Promise<T>,
): Promise<T> {
  const loss = new AbortController();
  function watchServers(context: Context): Context {
    void context.use({ ...serverLoss, open: () => loss });
    return context;
  }
  try {
    return await work(AbortSignal.any(signal ? [signal, loss.signal] : [loss.signal]), watchServers);
  } finally {
    loss.signal.throwIfAborted();
  }
}

import { DefaultLogger, makeTelemetryFilterString, Runtime } from '@temporalio/worker';
import type { Logger } from '../core/context';
import { messageOf, TerminalError } from '../core/errors';

/** Sends the SDK's logs to ours, and leaves signals to the command. A program that set up the SDK itself keeps its set-up. */
export function installRuntime(log: Logger, metricsAddress?: string): void {
  // The SDK's warnings become debug lines, since it warns of every failed activity, which we explain better.
  const logger = new DefaultLogger('WARN', ({ level, message, meta }) => {
    const error: unknown = meta?.error;
    log[level === 'ERROR' ? 'error' : 'debug'](
      { from: 'temporal' },
      error ? `${message}: ${messageOf(error)}` : message,
    );
  });
  const metrics =
    metricsAddress === undefined
      ? undefined
      : {
          prometheus: {
            bindAddress: metricsAddress,
            countersTotalSuffix: true,
            unitSuffix: true,
            useSecondsForDurations: true,
          },
        };
  try {
    Runtime.install({
      logger,
      shutdownSignals: [],
      telemetryOptions: {
        logging: { filter: makeTelemetryFilterString({ core: 'WARN', other: 'ERROR' }), forward: {} },
        metrics,
      },
    });
  } catch (error) {
    if ((error as Error).name === 'IllegalStateError') return;
    if (metricsAddress === undefined) throw error;
    throw new TerminalError(
      `Metrics cannot be served at ${metricsAddress} (${messageOf(error)}).`,
      'Give --metrics an address of this machine, and a free port.',
    );
  }
}

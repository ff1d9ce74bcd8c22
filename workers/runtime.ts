import { DefaultLogger, makeTelemetryFilterString, Runtime } from '@temporalio/worker';
import type { Logger } from '../core/context';
import { messageOf } from '../core/errors';

/** Sends the SDK's logs to ours, and leaves signals to the command. A program that set up the SDK itself keeps its set-up. */
export function installRuntime(log: Logger): void {
  // The SDK warns of every failed activity, which the activity has already explained better.
  const logger = new DefaultLogger('WARN', ({ level, message, meta }) => {
    const error: unknown = meta?.error;
    log[level === 'ERROR' ? 'error' : 'debug'](
      { from: 'temporal' },
      error ? `${message}: ${messageOf(error)}` : message,
    );
  });
  try {
    Runtime.install({
      logger,
      shutdownSignals: [],
      telemetryOptions: {
        logging: { filter: makeTelemetryFilterString({ core: 'WARN', other: 'ERROR' }), forward: {} },
      },
    });
  } catch (error) {
    if ((error as Error).name !== 'IllegalStateError') throw error;
  }
}

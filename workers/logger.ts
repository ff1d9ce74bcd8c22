import { AsyncLocalStorage } from 'node:async_hooks';
import { pino } from 'pino';
import type { Logger } from '../core/context';

export interface LogOptions {
  readonly logFormat: 'text' | 'json';
  readonly logLevel: keyof Logger;
}

const taskFields = new AsyncLocalStorage<object>();

/** Adds `fields` to every line that `work` logs, however deep in a connector. */
export const withLogFields = <T>(fields: object, work: () => T): T => taskFields.run(fields, work);

/**
 * Escapes control characters, so that data in a message can neither steer the terminal nor pass for a line of its own.
 */
export const inert = (text: string): string =>
  text.replace(/\p{Cc}/gu, (character) => (character === '\n' ? '\n  ' : encodeURIComponent(character)));

function writeText(line: string): void {
  const { level, msg, attempt } = JSON.parse(line) as { level: string; msg: string; attempt?: number };
  const label = attempt === undefined ? level : `attempt ${attempt} failed, retrying`;
  process.stderr.write(level === 'info' ? `${inert(msg)}\n` : `${label}: ${inert(msg)}\n`);
}

/** Logs go to standard error, which leaves standard output to results. */
export function createLogger({ logFormat, logLevel }: LogOptions): Logger {
  const logger = pino(
    {
      level: logLevel,
      mixin: () => ({ ...taskFields.getStore() }),
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    // Pino's own destination would hide a closed pipe from the command.
    { write: logFormat === 'json' ? (line): void => void process.stderr.write(line) : writeText },
  );
  if (logFormat === 'json') {
    // Node would print the warnings of libraries as plain text.
    process.removeAllListeners('warning').on('warning', ({ message }) => logger.warn({ from: 'node' }, '%s', message));
  }
  const at =
    (level: keyof Logger): Logger[keyof Logger] =>
    (fields, message) =>
      logger[level](fields, '%s', message);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

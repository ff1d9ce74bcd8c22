import { pino, destination } from 'pino';
import type { Logger } from '../core/context';

export interface LogOptions {
  readonly logFormat: 'text' | 'json';
  readonly logLevel: keyof Logger;
}

function writeText(line: string): void {
  const { level, msg, attempt } = JSON.parse(line) as { level: string; msg: string; attempt?: number };
  const label = attempt === undefined ? level : `attempt ${attempt} failed, retrying`;
  process.stderr.write(level === 'info' ? `${msg}\n` : `${label}: ${msg}\n`);
}

/** Logs go to standard error, which leaves standard output to results. */
export function createLogger({ logFormat, logLevel }: LogOptions): Logger {
  const logger = pino(
    { level: logLevel, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    logFormat === 'json' ? destination({ fd: 2, sync: true }) : { write: writeText },
  );
  const at =
    (level: keyof Logger): Logger[keyof Logger] =>
    (fields, message) =>
      logger[level](fields, '%s', message);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

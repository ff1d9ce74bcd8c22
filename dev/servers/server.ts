import { TerminalError } from '../../core/errors';

export interface LocalServer {
  readonly url: string;
  /** Resolves once the server's processes and temporary files are gone. Safe to call twice. */
  stop(): Promise<void>;
}

export interface LocalOptions {
  /** State is kept here between starts. By default it is temporary, and removed on stop. */
  readonly dataFolder?: string;
  /** Aborts a start, leaving nothing behind. A server that has started is not affected. */
  readonly signal?: AbortSignal;
  /** Receives progress, such as downloads. */
  readonly say?: (line: string) => void;
  /** Called once if a server that has started ends by itself, and is not started again. */
  readonly onLoss?: (error: TerminalError) => void;
  /** Where PATH, JAVA_HOME and the cache's settings are read. Default: `process.env`. */
  readonly env?: NodeJS.ProcessEnv;
}

/** Something has to be installed first. The message is one line that says what. */
export class MissingPrerequisite extends TerminalError {}

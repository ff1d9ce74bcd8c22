import { DuckDBInstance } from '@duckdb/node-api';
import { Session, type SessionOptions } from './session';

export interface EngineOptions {
  /** Where DuckDB spills what does not fit in `memoryBytes`. No two engines may share it. */
  readonly spillFolder: string;
  readonly memoryBytes?: number;
  readonly threads?: number;
}

const DEFAULT_MEMORY_BYTES = 256 * 2 ** 20;

/** One in-memory DuckDB, shared by the tasks of a thread. */
export class Engine {
  private constructor(private readonly instance: DuckDBInstance) {}

  static async open({ spillFolder, memoryBytes = DEFAULT_MEMORY_BYTES, threads }: EngineOptions): Promise<Engine> {
    const instance = await DuckDBInstance.create(':memory:', {
      autoinstall_known_extensions: 'false',
      temp_directory: spillFolder,
      memory_limit: `${memoryBytes}B`,
      ...(threads === undefined ? {} : { threads: String(threads) }),
    });
    return new Engine(instance);
  }

  async session(options: SessionOptions): Promise<Session> {
    return new Session(await this.instance.connect(), options);
  }

  close(): void {
    this.instance.closeSync();
  }
}

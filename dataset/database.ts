import { availableParallelism } from 'node:os';
import type { DuckDBInstance } from '@duckdb/node-api';
import { DEFAULT_DUCKDB_BYTES, duckdbThreadCount } from '../core/settings/memory';
import { Connections } from './connections';
import { loadDriver, type DuckDbModules } from './driver';
import { DuckDbSession, type DuckDbOptions } from './session';

export interface DatabaseOptions {
  /** Where DuckDB spills what does not fit in `memoryBytes`. No two engines may share it. */
  readonly spillFolder: string;
  readonly memoryBytes?: number;
  readonly threads?: number;
  /** An upper limit for the default of `threads`. */
  readonly cores?: number;
}

/** One in-memory DuckDB, shared by the tasks of a thread. */
export class Database {
  private constructor(
    private readonly driver: DuckDbModules,
    private readonly instance: DuckDBInstance,
    private readonly memoryBytes: number,
  ) {}

  static async open(options: DatabaseOptions): Promise<Database> {
    const { spillFolder, memoryBytes = DEFAULT_DUCKDB_BYTES, threads, cores = availableParallelism() } = options;
    const driver = await loadDriver();
    const instance = await driver.api.DuckDBInstance.create(':memory:', {
      autoinstall_known_extensions: 'false',
      enable_external_file_cache: 'false',
      temp_directory: spillFolder,
      memory_limit: `${memoryBytes}B`,
      threads: String(threads ?? duckdbThreadCount(memoryBytes, cores)),
    });
    // Both settings default to the machine's, and neither can be set before the instance exists.
    const connection = await instance.connect();
    await connection.run(`SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian'`);
    connection.closeSync();
    return new Database(driver, instance, memoryBytes);
  }

  session(options: DuckDbOptions): Promise<DuckDbSession> {
    const connections = new Connections(this.instance, this.memoryBytes, options.signal);
    return Promise.resolve(new DuckDbSession(this.driver, connections, this.memoryBytes, options));
  }

  close(): void {
    this.instance.closeSync();
  }
}

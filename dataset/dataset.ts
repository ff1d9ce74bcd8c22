import type { Session } from './session';
import { sql, type Sql } from './sql';

/** Typed, immutable, lazy rows. */
export class Dataset<T> {
  private constructor(
    private readonly session: Session,
    private readonly query: Sql,
  ) {}

  /** The rows of a query, which the caller knows to be of type `T`. */
  static fromSql<T>(session: Session, query: Sql): Dataset<T> {
    return new Dataset(session, query);
  }

  static fromParquet<T>(session: Session, path: string): Dataset<T> {
    return new Dataset(session, sql`FROM read_parquet(${path}, hive_partitioning = false)`);
  }

  async toArray(): Promise<T[]> {
    return (await this.session.query(this.query)) as T[];
  }
}

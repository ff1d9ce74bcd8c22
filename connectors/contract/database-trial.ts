// The tables of one check, and the connections through which that check plays the application.
import type { Column } from '../../core/column';
import type { Task } from '../../core/context';
import { UsageError } from '../../core/errors';
import { Sql, sql } from '../../dataset/sql';
import { outsideRun } from '../../runtime/attempt';
import { columnOf } from '../api/catalog';
import type { QueryDescription } from '../api/row-reader';
import type { Source, Table } from '../api/source';
import { sourceAt } from '../registry/list';
import { inContext } from './check';
import { statementsFor, TABLES, type ContractTable } from './tables';

/** A connection of the application. The clients of `pg` and `mysql2/promise` fit as they are. */
interface ApplicationConnection {
  query(statement: string): Promise<unknown>;
  end(): Promise<unknown>;
}

/** A source whose tables are changed while it is under test. Its connector is built in, or was given to `addConnector`. */
export interface DatabaseSubject {
  /** Makes these tables in a new place, and gives its address. `statements` make them in standard SQL. */
  create(tables: readonly ContractTable[], statements: readonly string[]): Promise<string>;
  /** Opens a connection there that runs standard SQL. It commits each statement, unless it has been sent `BEGIN`. */
  connect(address: string): Promise<ApplicationConnection>;
}

export const describeQuery = (name: string): QueryDescription => ({
  name,
  at: { error: (problem, nextStep) => new UsageError(problem, nextStep) },
  values: [],
});

/** The alias of the one table that a check's query reads. */
export const ROW = sql`t0`;

const valueOf = (name: string): Sql => sql`${ROW}.${Sql.identifier(name)}`;

export class DatabaseTrial {
  readonly source: Source;
  private readonly connections: ApplicationConnection[] = [];
  private writer: Promise<ApplicationConnection> | undefined;
  private readonly tables = new Map<string, Table>();

  private constructor(
    private readonly subject: DatabaseSubject,
    readonly address: string,
    readonly task: Task,
  ) {
    this.source = sourceAt(address);
  }

  /** Makes the contract's tables, and closes every connection once `work` has ended. */
  static async run(subject: DatabaseSubject, work: (trial: DatabaseTrial) => Promise<void>): Promise<void> {
    const address = await subject.create(TABLES, TABLES.flatMap(statementsFor));
    const stop = new AbortController();
    await inContext((context) =>
      outsideRun({ context, signal: stop.signal }, async (task) => {
        const trial = new DatabaseTrial(subject, address, task);
        try {
          await trial.source.catalog(task, async (catalog) => {
            for (const { name } of TABLES) trial.tables.set(name, await catalog.open(describeQuery(name)));
          });
          await work(trial);
        } finally {
          await trial.disconnect();
        }
      }),
    ).finally(() => stop.abort());
  }

  table(name: string): Table {
    return this.tables.get(name) as Table;
  }

  column(table: string, name: string): Column {
    return columnOf(this.table(table), describeQuery(name));
  }

  /** A column of the table `ROW`, as the source's queries refer to it. */
  value(table: string, name: string): Sql {
    return this.source.dialect.column?.(valueOf(name), this.column(table, name)) ?? valueOf(name);
  }

  /** A query for the texts of some columns, in the order of those columns. */
  select(table: string, names: readonly string[], where = sql`1 = 1`): Sql {
    const texts = names.map((name, position) => {
      const text = this.source.dialect.text(this.value(table, name), this.column(table, name));
      return sql`${text} AS ${Sql.raw(`c${position}`)}`;
    });
    const order = Sql.join(names.map(valueOf));
    return sql`SELECT ${Sql.join(texts)} FROM ${this.table(table).from} AS ${ROW} WHERE ${where} ORDER BY ${order}`;
  }

  /** Opens a further connection, for a transaction that stays open while others commit. */
  async connect(): Promise<ApplicationConnection> {
    const connection = await this.subject.connect(this.address);
    this.connections.push(connection);
    return connection;
  }

  /** Runs statements one after another, as the application. */
  async change(...statements: string[]): Promise<void> {
    const writer = await (this.writer ??= this.connect());
    for (const statement of statements) await writer.query(statement);
  }

  /** Closes the application's connections, which ends any transaction that a failed check has left open. */
  async disconnect(): Promise<void> {
    this.writer = undefined;
    await Promise.all(this.connections.splice(0).map((connection) => connection.end()));
  }
}

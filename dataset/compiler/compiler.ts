import { rm } from 'node:fs/promises';
import { OutOfMemoryError } from '../errors';
import type { Batches, DatasetPlan, PlanOf, CompiledRelation } from '../plan';
import { applyToRows, eachRow, inBatches } from '../scripts';
import type { DuckDbSession } from '../session';
import { sql } from '../sql';
import { NULL_TYPE, type DatasetColumn, type DatasetRow } from '../values/value-type';
import { aggregateInBuckets } from './large-groups';
import { load } from './load';
import { compileSimple, join, union } from './operators';
import { store, withNullColumns } from './parquet';
import { columnOf, columnsOf, castColumns, select, withTerm } from './relation';

/** Compiles the plans of one run. TypeScript operators are run on the way, into files that the SQL then reads. */
export class Compiler {
  private readonly compiled = new Map<DatasetPlan, Promise<CompiledRelation>>();
  private readonly files: string[] = [];
  private stepwise = false;

  constructor(readonly session: DuckDbSession) {}

  /** A plan that appears twice in the tree is compiled once, so its functions are called once for each row. */
  compile(plan: DatasetPlan): Promise<CompiledRelation> {
    const relation = this.compiled.get(plan) ?? this.compileStep(plan);
    this.compiled.set(plan, relation);
    return relation;
  }

  /**
   * Calls `use` with the compiled plan. If memory runs out, it compiles the plan stepwise and calls `use` once more.
   */
  async run<R>(plan: DatasetPlan, use: (relation: CompiledRelation) => Promise<R>): Promise<R> {
    try {
      return await use(await this.compile(plan));
    } catch (error) {
      this.turnStepwise(error);
      return use(await this.compile(plan));
    }
  }

  /** The rows of a plan. Those that TypeScript makes are passed on without a trip through DuckDB. */
  async *batches(plan: DatasetPlan): AsyncGenerator<readonly DatasetRow[]> {
    for await (const batch of this.source(plan)) {
      this.session.signal?.throwIfAborted();
      yield batch;
    }
  }

  /** A path for a file that lasts until `removeFiles`. */
  temporaryPath(extension: string): string {
    const path = this.session.scratchPath(extension);
    this.files.push(path);
    return path;
  }

  store(relation: CompiledRelation): Promise<CompiledRelation> {
    return store(this.session, relation, this.temporaryPath('.parquet'));
  }

  async removeFiles(): Promise<void> {
    await Promise.all(this.files.map((path) => rm(path, { force: true })));
  }

  private source(plan: DatasetPlan): Batches {
    switch (plan.kind) {
      case 'sql':
      case 'parquet':
        return this.session.batches(plan.query);
      case 'session':
        return this.batches(plan.input);
      case 'script':
        return plan.run(this.batches(plan.input));
      case 'filterRows':
      case 'computeColumn':
        return applyToRows(plan, this.batches(plan.input));
      default:
        return this.stream(plan);
    }
  }

  private async *stream(plan: DatasetPlan): AsyncGenerator<DatasetRow[]> {
    // Trying again is safe only until the first batch has gone out.
    const [first, rest] = await this.run(plan, async ({ query }) => {
      const batches = this.session.batches(query);
      return [await batches.next(), batches] as const;
    });
    try {
      if (!first.done) yield first.value;
      yield* rest;
    } finally {
      await rest.return(undefined);
    }
  }

  /**
   * After running out of memory, makes each join, grouping or sort store its result before the next starts. Each can
   * spill, but two large ones in one query may starve each other. Storing every result is too slow to be the default.
   */
  private turnStepwise(error: unknown): void {
    if (this.stepwise || !(error instanceof OutOfMemoryError)) throw error;
    this.stepwise = true;
    this.compiled.clear();
  }

  private async compileStep(plan: DatasetPlan): Promise<CompiledRelation> {
    const relation = await this.compileAnew(plan);
    const holdsRows = ['join', 'distinct', 'aggregate', 'sort'].includes(plan.kind);
    return this.stepwise && holdsRows ? this.store(relation) : relation;
  }

  private async compileAnew(plan: DatasetPlan): Promise<CompiledRelation> {
    switch (plan.kind) {
      case 'stored':
        return plan.relation;
      case 'sql':
      case 'parquet': {
        const columns = await this.session.describe(plan.query);
        const source = { query: plan.query, columns, open: columns.length === 0 };
        return castColumns(plan.kind === 'parquet' ? await withNullColumns(this.session, source) : source);
      }
      case 'array': {
        const relation = await this.load(inBatches(plan.rows), plan.columns);
        return { ...relation, open: plan.open ?? relation.open };
      }
      case 'script':
        return this.load(this.batches(plan), plan.columns);
      case 'filterRows':
      case 'computeColumn': {
        const made = scriptColumns(plan);
        return made ? this.load(this.batches(plan), made.columns) : this.computeBeside(plan);
      }
      case 'union':
        return union(await this.compile(plan.input), await this.compile(plan.other));
      case 'join':
        return join(plan, await this.compile(plan.input), await this.compile(plan.other));
      case 'aggregate':
        return aggregateInBuckets(plan, await this.compile(plan.input), this);
      default:
        return compileSimple(plan, await this.compile(plan.input));
    }
  }

  /** Runs a TypeScript function over the rows. Only its results go back to DuckDB, so no other column can change. */
  private async computeBeside(plan: PlanOf<'filterRows' | 'computeColumn'>): Promise<CompiledRelation> {
    const rows = await this.store(await this.compile(plan.input));
    const input = this.session.batches(rows.query);
    const name = plan.kind === 'filterRows' ? 'keep' : plan.name;
    const results = await this.load(
      plan.kind === 'filterRows'
        ? eachRow(input, plan.test, (keep) => [{ keep: Boolean(keep) }])
        : eachRow(input, plan.compute, (value) => [{ [name]: value }]),
    );
    const result = columnOf(results, name, 'other');
    const beside = sql`POSITIONAL JOIN (${results.query}) AS other`;
    return plan.kind === 'filterRows'
      ? select(rows, columnsOf(rows), sql`${beside} WHERE ${result.sql}`)
      : select(rows, withTerm(columnsOf(rows), result), beside);
  }

  private load(batches: Batches, columns?: readonly DatasetColumn[]): Promise<CompiledRelation> {
    return load(batches, this.temporaryPath('.ndjson'), columns);
  }
}

/** If the plan's rows come straight from a `script`, returns the columns that its model still describes. */
function scriptColumns(plan: DatasetPlan): { readonly columns?: readonly DatasetColumn[] } | undefined {
  if (plan.kind === 'script') return plan;
  if (plan.kind === 'filterRows' || plan.kind === 'session') return scriptColumns(plan.input);
  if (plan.kind !== 'computeColumn') return undefined;
  const made = scriptColumns(plan.input);
  return made?.columns ? { columns: withTerm(made.columns, { name: plan.name, type: NULL_TYPE }) } : made;
}

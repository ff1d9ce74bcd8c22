import { constants, copyFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TerminalError } from '../core/errors';
import { Compiler } from './compiler/compiler';
import { copyToParquet, store, type ParquetOptions } from './compiler/parquet';
import { Database } from './database';
import { sessionOf, type DatasetPlan, type CompiledRelation } from './plan';
import type { DuckDbSession } from './session';
import { sql } from './sql';
import type { DatasetRow } from './values/value-type';

/** A compiler for one run of the plan, on a throwaway engine if the plan has no session. */
async function begin(plan: DatasetPlan): Promise<{ compiler: Compiler; end: () => Promise<void> }> {
  const own = sessionOf(plan);
  if (own) {
    const compiler = new Compiler(own);
    return { compiler, end: () => compiler.removeFiles() };
  }
  const scratch = await mkdtemp(join(tmpdir(), 'centric-'));
  const database = await Database.open({ spillFolder: join(scratch, 'spill') });
  const session = await database.session({ scratch });
  const end = async (): Promise<void> => {
    session.close();
    database.close();
    await rm(scratch, { recursive: true, force: true });
  };
  return { compiler: new Compiler(session), end };
}

export async function run<R>(
  plan: DatasetPlan,
  use: (relation: CompiledRelation, compiler: Compiler) => Promise<R>,
): Promise<R> {
  const { compiler, end } = await begin(plan);
  try {
    return await compiler.run(plan, (relation) => use(relation, compiler));
  } finally {
    await end();
  }
}

export async function* batches(plan: DatasetPlan): AsyncGenerator<readonly DatasetRow[]> {
  const { compiler, end } = await begin(plan);
  try {
    yield* compiler.batches(plan);
  } finally {
    await end();
  }
}

export function count(plan: DatasetPlan): Promise<number> {
  return run(plan, async ({ query }, { session }) => {
    const [result] = await session.query(sql`SELECT count(*) AS rows FROM (${query})`);
    return Number(result?.rows);
  });
}

export async function writeParquet(plan: DatasetPlan, path: string, options?: ParquetOptions): Promise<number> {
  const file = fileOf(plan);
  if (file === undefined) return run(plan, (relation, { session }) => copyToParquet(session, relation, path, options));
  await copyFile(file, path, constants.COPYFILE_FICLONE);
  return count(plan);
}

function fileOf(plan: DatasetPlan): string | undefined {
  return plan.kind === 'session' ? fileOf(plan.input) : plan.kind === 'stored' ? plan.file : undefined;
}

export function materialize(plan: DatasetPlan): Promise<DatasetPlan> {
  if (plan.kind === 'stored') return Promise.resolve(plan);
  return run(plan, async (relation, { session }): Promise<DatasetPlan> => {
    if (sessionOf(plan)) {
      const file = session.scratchPath('.parquet');
      return { kind: 'stored', session, relation: await store(session, relation, file), file };
    }
    // The rows are read into memory, since a throwaway engine's files are removed with it.
    const rows: DatasetRow[] = [];
    for await (const batch of session.batches(relation.query)) rows.push(...batch);
    return { kind: 'array', rows, columns: relation.columns, open: relation.open };
  });
}

/** Compiles a plan for use after this call, so the files that it needs stay in the scratch folder. */
export function relation(plan: DatasetPlan): Promise<CompiledRelation> {
  return new Compiler(requireSession(plan)).compile(plan);
}

export function requireSession(plan: DatasetPlan): DuckDbSession {
  const session = sessionOf(plan);
  if (session) return session;
  throw new TerminalError(
    'This dataset has no session to keep its files in.',
    'Call withSession(session) on it first.',
  );
}

/** The same rows, with their columns looked up now rather than by every terminal. The files must not change. */
export async function settle(plan: DatasetPlan, file?: string): Promise<DatasetPlan> {
  return { kind: 'stored', session: requireSession(plan), relation: await relation(plan), file };
}

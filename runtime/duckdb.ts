import { join } from 'node:path';
import type { Resource, Task } from '../core/context';
import { Database } from '../dataset/database';
import type { DuckDbSession } from '../dataset/session';

export const duckdbDatabase: Resource<Database> = {
  key: 'duckdb',
  open: ({ scratch, cores, memory }) =>
    Database.open({ spillFolder: join(scratch, 'spill'), cores, memoryBytes: memory.duckdbBytes }),
  close: (opened) => opened.close(),
};

/** A task's session on the context's DuckDB. */
export const duckdb: Resource<DuckDbSession, Pick<Task, 'context' | 'scratch'> & { readonly signal?: AbortSignal }> = {
  key: 'duckdb',
  open: async ({ context, scratch, signal }) => (await context.use(duckdbDatabase)).session({ scratch, signal }),
  close: (session) => session.close(),
};

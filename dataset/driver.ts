import type * as Api from '@duckdb/node-api';
import type * as Bindings from '@duckdb/node-bindings';

export interface DuckDbModules {
  readonly api: typeof Api.default;
  readonly bindings: typeof Bindings;
}

/** Loads DuckDB on first use, so that importing `Dataset` does not slow start-up. */
export async function loadDriver(): Promise<DuckDbModules> {
  const [api, bindings] = await Promise.all([import('@duckdb/node-api'), import('@duckdb/node-bindings')]);
  return { api: api.default, bindings: bindings.default };
}

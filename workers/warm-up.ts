import { connectorFor } from '../connectors/registry/list';
import { duckdbDatabase } from '../runtime/duckdb';
import type { Context } from '../core/context';
import type { Settings } from '../core/pipeline/plan';

/** Preloads the drivers that these settings need, without connecting. A failure is left for a task to report. */
export async function warmUp(context: Context, settings: Settings): Promise<void> {
  const used = Object.entries(settings).map(([name, value]) => connectorFor(name, value));
  await Promise.allSettled([context.use(duckdbDatabase), ...used.map(async (connector) => connector?.preload?.())]);
}

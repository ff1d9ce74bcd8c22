import { connectorFor } from '../connectors/registry/list';
import { duckdbDatabase } from '../runtime/duckdb';
import type { Context } from '../core/context';
import type { Settings } from '../core/pipeline/plan';

/** Loads the drivers that these settings call for, and connects to nothing. A failure is left to the task that needs one. */
export async function warmUp(context: Context, settings: Settings): Promise<void> {
  const used = Object.entries(settings).map(([name, value]) => connectorFor(name, value));
  await Promise.allSettled([context.use(duckdbDatabase), ...used.map(async (connector) => connector?.preload?.())]);
}

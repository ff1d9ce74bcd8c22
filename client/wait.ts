import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { loadConnectors } from '../connectors/registry/load';
import type { Settings } from '../core/pipeline/plan';
import { parseSettings } from '../core/settings/settings';
import { waitOptions } from '../core/sync/protocol';
import { createContext } from '../runtime/context';
import { waitUntilSearchable, type WaitResult } from '../sync/wait';
import { loadPipeline } from '../workers/catalogue';
import { syncOf } from './sync';

/** Which sync `waitForSync` waits for, and how long. */
export interface WaitOptions {
  /** The sync's `--name`. Default: the name of the spec's first index. */
  readonly name?: string;
  /** After this long the call fails, and says what the sync is doing. Default: 60. */
  readonly timeoutSeconds?: number;
  /** Modules that each export a connector, as `--connector` names them. */
  readonly connector?: readonly string[];
  readonly signal?: AbortSignal;
}

export async function waitForSync(spec: string, settings: Settings, options: WaitOptions = {}): Promise<WaitResult> {
  const { name, connector, signal = new AbortController().signal } = options;
  const { timeoutSeconds } = parseSettings(waitOptions, { timeoutSeconds: options.timeoutSeconds });
  await loadConnectors(connector?.map((path) => resolve(path)));
  const pipeline = await loadPipeline(spec);
  // The caller is an application, whose working folder may be read-only, and should get no `.centric`.
  const home = await mkdtemp(join(tmpdir(), 'centric-wait-'));
  const context = createContext({ home });
  try {
    return await waitUntilSearchable(syncOf(context, pipeline, settings, { name, signal }), timeoutSeconds);
  } finally {
    await context.close();
    await rm(home, { recursive: true, force: true });
  }
}

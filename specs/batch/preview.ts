import type { Context } from '../../core/context';
import { TerminalError, UsageError } from '../../core/errors';
import { eachPartition } from '../../core/pipeline/partitions';
import { parts, processor } from '../../core/pipeline/processor';
import { openRecords } from '../../records/record-reader';
import type { Documents } from '../../releases/documents';
import type { IndexSpec } from '../read/model';
import { readSpec } from '../read/read-spec';
import { documentsOf } from './documents';

export interface PreviewRequest {
  /** The id, whole or as the values of its columns. */
  readonly id: readonly string[];
  /** The index, which is needed if the file describes several. */
  readonly index?: string;
  readonly onWarning?: (warning: string) => void;
  readonly signal?: AbortSignal;
}

/** A run's error for a bad row goes on to name the rejects file, which a preview does not keep. */
function withoutRejectsFile(error: unknown): never {
  throw error instanceof TerminalError && error.cause instanceof TerminalError ? error.cause : error;
}

/** The index of a spec's file that a command about one document means. */
export function chooseSpec(path: string, specs: readonly IndexSpec[], index: string | undefined): IndexSpec {
  const [spec, second] = specs.filter((other) => index === undefined || other.index === index);
  if (spec && !second) return spec;
  const names = specs.map((other) => other.index).join(', ');
  throw new UsageError(`${path} describes these indices: ${names}.`, 'Choose one with --index.');
}

/** Builds one document by the processor that a run uses, from its rows alone. Gives nothing if the spec makes none. */
export async function buildOneDocument(
  spec: IndexSpec,
  { id, onWarning, signal }: Omit<PreviewRequest, 'index'>,
  context: Context,
  settings: Readonly<Record<string, unknown>>,
): Promise<string | undefined> {
  const lines = new Map<string, string>();
  const collect = processor({
    name: 'collect',
    inject: () =>
      parts({
        source: ({ partitions }: Documents) => eachPartition(partitions),
        async sink(partition, task) {
          const records = await openRecords(task, (await task.read(partition)).documents);
          for (const found of records.ids()) lines.set(found, records.get(found).bytes.toString());
        },
        output: () => undefined,
      }),
  });
  await documentsOf(spec, { id, onWarning })
    .andThen(collect)(undefined, context, settings, signal)
    .catch(withoutRejectsFile);
  return lines.get(id.join('|')) ?? [...lines.values()][0];
}

/** The line of one document of the spec at `path`. */
export async function preview(
  path: string,
  request: PreviewRequest,
  context: Context,
  settings: Readonly<Record<string, unknown>>,
): Promise<string> {
  const spec = chooseSpec(path, await readSpec(path), request.index);
  const line = await buildOneDocument(spec, request, context, settings);
  if (line !== undefined) return line;
  throw new TerminalError(
    `${spec.index} has no document with that id.`,
    'Check --id, and that no filter or step of the spec leaves it out. "centric explain" says which does.',
  );
}

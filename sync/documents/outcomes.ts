// Turns the rows of a few roots into one outcome for each: its document, its deletion, or why it has failed.
import { UnreadableRows, type Key } from '../../connectors/api/row-reader';
import { CentricError, messageOf, TerminalError, TransientError } from '../../core/errors';
import { TooLarge } from '../../specs/build/bounded-output';
import { keyIn, linesIn } from '../../specs/build/lines';
import { StepTimedOut } from '../../specs/build/user-step';
import type { BuildTask } from '../../specs/build/values';
import type { DocumentBuilder } from '../../specs/builder/document-builder';
import type { Finish } from '../../specs/read/model';

const LINE_END = Buffer.from('\n');
/** Once a step has spent this long on failing, the other roots of its batch are left to the retries. Deletions wait behind them. */
const MAX_FAILING_MILLISECONDS = 2000;

class FailsSlowly extends Error {}

/** What has become of one root. If it has neither a `line` nor a `reason`, it is gone or filtered out. */
export interface Outcome {
  readonly id: string;
  readonly key: Key;
  /** Its document, with a line end. */
  readonly line?: Buffer;
  /** Why its document could not be built. */
  readonly reason?: string;
  /** The root has only waited behind one that failed, so it should be tried again at once. */
  readonly isUntried?: boolean;
}

export interface RootRows {
  /** The key of each root that was asked for, by its id. */
  readonly keys: ReadonlyMap<string, Key>;
  /** The rows of each node. Those of the root come last. */
  readonly sections: readonly Buffer[];
}

export const describeFailure = ({ problem, detail = '' }: CentricError): string => `${problem} ${detail}`.trim();

/** A release tries its whole task again after a step's passing failure. A sync must go on with the other documents. */
function failPerDocument(finish: Finish): Finish {
  function blame(error: unknown): never {
    if (!(error instanceof TransientError) || error instanceof StepTimedOut) throw error;
    throw new TerminalError(error.problem, error.nextStep, { detail: error.detail });
  }
  const guarded: Finish = (json, id) => {
    try {
      const result = finish(json, id);
      return typeof result === 'object' ? result.catch(blame) : result;
    } catch (error) {
      return blame(error);
    }
  };
  return Object.assign(guarded, { interruptible: finish.interruptible });
}

/** Whatever the rows make the assembly throw is blamed on them, so that no row can stop a sync. */
function blameRows(error: unknown, maxBytes: number): never {
  if (error instanceof TransientError) throw error;
  if (error instanceof TooLarge) throw tooLargeError(maxBytes);
  if (error instanceof CentricError) throw new UnreadableRows(error.problem, '', { detail: error.detail });
  throw new UnreadableRows('The document could not be put together.', '', { detail: messageOf(error) });
}

export const tooLargeError = (maxBytes: number): UnreadableRows =>
  new UnreadableRows(`The document would be larger than ${maxBytes / 2 ** 20} MiB.`, '');

/** Throws `UnreadableRows` for what spoils the whole set of roots, before it gives any outcome. */
export async function assembleOutcomes(
  task: Omit<BuildTask, 'reject'>,
  builder: DocumentBuilder,
  { keys, sections }: RootRows,
  maxBytes: number,
): Promise<AsyncIterable<Outcome>> {
  const finish = builder.spec.finish && failPerDocument(builder.spec.finish);
  const rootLines = sections.at(-1) as Buffer;
  const reasons = new Map<string, string>();
  const pending = new Set<string>();
  for (const line of linesIn(rootLines, 0, rootLines.length)) {
    const id = keyIn(rootLines, line);
    if (pending.has(id)) reasons.set(id, `Several rows of ${builder.root.hop.table.name} have this id.`);
    pending.add(id);
  }
  const gone = [...keys.keys()].filter((id) => !pending.has(id));
  let [failingTime, calledAt] = [0, 0];
  function reject(id: string, reason: string): void {
    reasons.set(id, reason);
    failingTime += performance.now() - calledAt;
    calledAt = performance.now();
    if (finish && failingTime > MAX_FAILING_MILLISECONDS) throw new FailsSlowly();
  }
  const rows = { bytes: Buffer.concat(sections), sections: sections.map(({ length }) => length) };
  const documents = await builder
    .assemble({ ...task, reject }, rows, { finish, maxBytes })
    .catch((error: unknown) => blameRows(error, maxBytes));

  // A row's key may equal the one that was asked for and differ as text. Then any of those that were asked for may be it.
  const keyOf = (id: string): Key => keys.get(id) ?? ([...keys].find(([asked]) => gone.includes(asked))?.[1] as Key);

  async function* listOutcomes(): AsyncIterable<Outcome> {
    for (const id of gone) yield { id, key: keyOf(id) };
    let wasCutShort = false;
    try {
      calledAt = performance.now();
      for await (const [id, json] of documents as AsyncIterable<readonly [string, { bytes: Buffer }]>) {
        if (reasons.has(id)) continue;
        pending.delete(id);
        yield { id, key: keyOf(id), line: Buffer.concat([json.bytes, LINE_END]) };
        calledAt = performance.now();
      }
    } catch (error) {
      if (error instanceof StepTimedOut) reasons.set(error.id, describeFailure(error));
      else if (!(error instanceof FailsSlowly)) throw error;
      wasCutShort = true;
    }
    // What is left without a reason was left out by the step, unless the step never got that far.
    for (const id of pending) {
      const isUntried = wasCutShort && !reasons.has(id);
      const reason = isUntried ? 'It waited behind a document on which the step took long to fail.' : reasons.get(id);
      yield { id, key: keyOf(id), reason, isUntried };
    }
  }
  return listOutcomes();
}

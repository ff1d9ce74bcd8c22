import { groupBy } from '../../core/collections';
import type { Progress } from '../../core/run/driver';
import type { Retry, WorkflowSnapshot } from '../../client/snapshot';

/** Rates are taken over about this long, since partitions finish in bursts. */
const WINDOW_MILLISECONDS = 30_000;

/** One line of the progress display: a for-each, or a processor summed over the for-each's running items. */
export interface BoardRow extends Progress {
  /** How many `forEach` operators enclose it. */
  readonly depth: number;
  /** Whether the processor's source, in at least one item, has yet to say how many partitions there are. */
  readonly reading: boolean;
  readonly perSecond?: number;
  readonly secondsLeft?: number;
}

export interface View {
  readonly rows: readonly BoardRow[];
  /** The items of a for-each that are under way. */
  readonly items: readonly string[];
  /** The tasks that are being retried, grouped by the cause of their failure. */
  readonly retries: readonly (Retry & { readonly tasks: number })[];
  readonly notice?: string;
}

interface ProgressSample {
  readonly at: number;
  readonly done: number;
  readonly written: number;
}

/** The progress of one processor in one workflow. */
interface ProcessorProgress {
  readonly workflowId: string;
  /** A processor has the same key in every item of a for-each, so that its progress can be summed. */
  readonly key: string;
  readonly depth: number;
  readonly progress: Progress;
}

function entriesIn(workflows: readonly WorkflowSnapshot[]): ProcessorProgress[] {
  const depths = new Map<string, number>();
  return workflows.flatMap(({ workflowId, state }, position) => {
    const depth = depths.get(workflowId) ?? Math.min(position, 1);
    for (const child of state?.children ?? []) depths.set(child, depth + 1);
    return (state?.progress ?? []).map((progress, at, all) => {
      const earlierWithName = all.slice(0, at).filter(({ name }) => name === progress.name).length;
      return { workflowId, key: `${depth} ${progress.name} ${earlierWithName}`, depth, progress };
    });
  });
}

function noticeOf([root, ...others]: readonly WorkflowSnapshot[]): string | undefined {
  if (root?.state?.paused) return 'Paused. "centric resume" goes on.';
  const question = [root, ...others].find((workflow) => workflow?.state?.question)?.state?.question;
  return question && `${question} Answer with "centric approve" or "centric cancel".`;
}

/** Turns the snapshots of a run, one after another, into rows with rates and the time left. */
export class Board {
  private samples = new Map<string, ProgressSample[]>();
  private lastAt: number | undefined;

  see(workflows: readonly WorkflowSnapshot[], at: number): View {
    const earlier = this.samples;
    this.samples = new Map();
    const rows = [...groupBy(entriesIn(workflows), ({ key }) => key).values()].map((entries) =>
      entries.map((entry) => this.rowOf(entry, earlier, at)).reduce(addRows),
    );
    this.lastAt = at;
    // No work is done during a pause, so rates are measured afresh after it.
    const paused = workflows[0]?.state?.paused;
    if (paused) {
      this.samples = new Map();
      this.lastAt = undefined;
    }
    const retries = groupBy(
      workflows.flatMap((workflow) => workflow.retries),
      ({ cause }) => cause,
    );
    return {
      rows: paused ? rows.map(({ perSecond, secondsLeft, ...row }) => row) : rows,
      items: workflows.slice(1).flatMap(({ workflowId, state }) => (state ? workflowId.split('/').slice(-1) : [])),
      retries: [...retries].map(([cause, all]) => ({
        cause,
        attempt: Math.max(...all.map(({ attempt }) => attempt)),
        tasks: all.length,
      })),
      notice: noticeOf(workflows),
    };
  }

  private rowOf(
    { workflowId, key, depth, progress }: ProcessorProgress,
    earlier: Board['samples'],
    at: number,
  ): BoardRow {
    const { done, total, written, finished } = progress;
    const id = `${workflowId} ${key}`;
    // A processor that was not in the last snapshot has started since then, from zero.
    const samples = earlier.get(id) ?? (this.lastAt === undefined ? [] : [{ at: this.lastAt, done: 0, written: 0 }]);
    // The clock starts when the source has been read, and a sample is only worth keeping if something has moved.
    if (total === undefined) samples.length = 0;
    if (samples.at(-1)?.done !== done) samples.push({ at, done, written });
    // A processor may have waited long for its first partition, which says nothing of its pace.
    if (samples.length > 3 && samples[0]?.done === 0) samples.shift();
    while (samples.length > 3 && at - (samples[1]?.at ?? at) > WINDOW_MILLISECONDS) samples.shift();
    this.samples.set(id, samples);

    const row = { ...progress, depth, reading: total === undefined };
    const [first] = samples;
    if (!first || finished || total === undefined || done <= first.done || done === total) return row;
    // The items of a for-each may differ a hundredfold in size, so the first few foretell nothing.
    if (progress.unit !== 'partition' && done - first.done < 2) return row;
    const seconds = (at - first.at) / 1000;
    return {
      ...row,
      perSecond: (written - first.written) / seconds,
      secondsLeft: ((total - done) * seconds) / (done - first.done),
    };
  }
}

function addRows(a: BoardRow, b: BoardRow): BoardRow {
  const either = (join: (x: number, y: number) => number, x?: number, y?: number): number | undefined =>
    x === undefined || y === undefined ? (x ?? y) : join(x, y);
  const plus = (x: number, y: number): number => x + y;
  return {
    ...a,
    done: a.done + b.done,
    total: either(plus, a.total, b.total),
    written: a.written + b.written,
    reading: a.reading || b.reading,
    finished: a.finished && b.finished,
    perSecond: either(plus, a.perSecond, b.perSecond),
    secondsLeft: either(Math.max, a.secondsLeft, b.secondsLeft),
  };
}

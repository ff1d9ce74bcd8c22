import pLimit from 'p-limit';
import type { Driver, Job } from './driver';
import { TerminalError } from '../errors';
import { titleOf, type Plan, type ProcessorPlan, type Site } from '../pipeline/plan';
import { schedulePartitions, type PartitionDone } from './schedule-partitions';

/** A processor's output, whose partitions may still be under way. It lets one processor load while another builds. */
interface Flow {
  readonly value: unknown;
  readonly done: Promise<unknown>;
  readonly partitions?: { readonly count: number; readonly done: PartitionDone };
}

/**
 * Each item adds about ten events to a history that may hold 51,200, and adds its output to a payload of 2 MiB at most.
 */
const MAX_BRANCHES = 1000;

function labelOf(item: unknown, position: number): string {
  const id = typeof item === 'object' && item !== null && 'id' in item ? item.id : item;
  return typeof id === 'string' ? id : String(position + 1);
}

class Interpreter {
  /** Rejects on the first failure, even one in a flow that nothing awaits yet. */
  readonly failed: Promise<never>;
  private fail: (error: unknown) => void = () => undefined;
  private loops = 0;
  /** Holds take turns, since each takes up an activity slot and together they could leave none for the transforms. */
  private readonly holdInTurn = pLimit(1);

  constructor(
    private readonly job: Job,
    private readonly driver: Driver,
  ) {
    this.failed = new Promise((_, reject) => (this.fail = reject));
  }

  async start(plan: Plan, input: Flow): Promise<Flow> {
    switch (plan.kind) {
      case 'processor':
        return this.startProcessor(plan, input);
      case 'sequence': {
        let flow = input;
        for (const step of plan.steps) flow = await this.start(step, flow);
        return flow;
      }
      case 'parallel': {
        const flows = await Promise.all(plan.branches.map((branch) => this.start(branch, input)));
        return { value: flows.map(({ value }) => value), done: this.watch([input, ...flows].map(({ done }) => done)) };
      }
      case 'when': {
        const { value: holds } = await this.start(plan.test, input);
        return this.start(holds ? plan.yes : plan.no, input);
      }
      case 'for-each':
        await input.done;
        return { value: await this.runBranches(plan.name, plan.body, input.value), done: input.done };
    }
  }

  private watch(promises: readonly Promise<unknown>[]): Promise<unknown> {
    const all = Promise.all(promises);
    all.catch(this.fail);
    return all;
  }

  /** Resolves `begun` when the hold's turn has come, and `ended` when it is over. */
  private hold(site: Site): Record<'begun' | 'ended', Promise<unknown>> {
    let begin: (value?: unknown) => void;
    const begun = new Promise((resolve) => (begin = resolve));
    const ended = this.holdInTurn(() => {
      begin();
      return this.driver.hold(site);
    });
    return { begun, ended };
  }

  private async startProcessor(processor: ProcessorPlan, input: Flow): Promise<Flow> {
    if (!processor.streams) await input.done;
    const site = { run: this.job.run, branches: this.job.branches, processor };
    let done = 0;
    let written = 0;
    const show = (total?: number, finished = false): void =>
      this.driver.progress(processor.id, {
        name: titleOf(processor),
        unit: 'partition',
        done,
        total,
        written,
        finished,
      });

    show();
    const sourced = await this.driver.source(site, input.value);
    const { partitions: total, parts, output, approval, revises, transformsAtOnce } = sourced;
    written = sourced.written;
    show(total);
    if (approval !== undefined) await this.driver.approval(approval);
    const matching = processor.streams !== 'source' && input.partitions?.count === total ? input.partitions : undefined;
    const inputDone: PartitionDone = matching?.done ?? (() => input.done);
    const hold = transformsAtOnce === undefined ? undefined : this.hold(site);
    const scheduled = schedulePartitions(
      { site, parts, from: 0, to: total, total, transformsAtOnce },
      this.driver,
      hold ? (from, to) => hold.begun.then(() => inputDone(from, to)) : inputDone,
      (more, rows) => {
        done += more;
        written += rows;
        show(total);
      },
    );
    const finished = Promise.all([input.done, scheduled.done, hold?.ended]).then(async () => {
      const last = parts.includes('finish') ? await this.driver.perform('finish', site, 0, total) : undefined;
      show(total, true);
      return last?.output;
    });
    const flow = { done: this.watch([finished]), partitions: { count: total, done: scheduled.partitionDone } };
    // The source's recorded result decides this, so a history without `revises` replays as it ran.
    return { ...flow, value: revises ? ((await finished) ?? output) : output };
  }

  private async runBranches(name: string, body: Plan, items: unknown): Promise<unknown[]> {
    if (!Array.isArray(items) || items.length > MAX_BRANCHES) {
      throw new TerminalError(
        `forEach("${name}") needs a list of at most ${MAX_BRANCHES} items.`,
        'Make larger amounts of work into partitions.',
      );
    }
    const { run, branches } = this.job;
    const key = `for-each-${++this.loops}`;
    const limit = pLimit(Math.ceil(run.concurrency / 2));
    let done = 0;
    const show = (): void =>
      this.driver.progress(key, {
        name: `for each ${name}`,
        unit: name,
        done,
        total: items.length,
        written: 0,
        finished: done === items.length,
      });

    show();
    return Promise.all(
      items.map((input: unknown, position) =>
        limit(async () => {
          const branch = { position, label: labelOf(input, position) };
          const output = await this.driver.branch({ run, branches: [...branches, branch], plan: body, input }, name);
          done++;
          show();
          return output;
        }),
      ),
    );
  }
}

/** Runs a plan to its end, or to its first failure. It is deterministic, so a workflow may call it. */
export function runPlan(job: Job, driver: Driver): Promise<unknown> {
  const interpreter = new Interpreter(job, driver);
  const output = interpreter.start(job.plan, { value: job.input, done: Promise.resolve() }).then(async (flow) => {
    await flow.done;
    return flow.value;
  });
  return Promise.race([output, interpreter.failed]);
}

import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { rm, stat } from 'node:fs/promises';
import { extname, join } from 'node:path';
import type { Assignment, Awaitable, Context, Reject, Resource, StoredFile, Task, Traffic } from '../core/context';
import { TerminalError } from '../core/errors';
import type { Partition } from '../core/pipeline/partitions';
import { siteFolder, type Settings, type Site } from '../core/pipeline/plan';
import { newRun } from '../core/run/new-run';
import type { Dump } from '../core/pipeline/step';
import { Tally } from '../core/tally';
import { checksumOf } from './checksum';
import { fetchChecked } from './store/fetch';
import { Ledger, type LedgerEntry } from './store/ledger';
import { explainRejects, listRejects } from './store/rejects';
import { Resources } from './resources';
import { StepDumps } from './step-dumps';

const MEMORY_SAMPLE_MILLISECONDS = 50;
/**
 * A task goes on past --max-rejects so that one run lists every reject. It stops this far past it, since so many
 * rejects must share a cause.
 */
const SPARE_REJECTS = 1000;

class TooManyRejects extends TerminalError {
  constructor() {
    super('Too many rejects.', '');
  }
}

/** A task that writes under a name of its own, so that two attempts never touch the same file. */
export class Attempt implements Task {
  readonly run: Task['run'];
  readonly site: Site;
  readonly partition: number;
  readonly signal: AbortSignal;
  readonly scratch: string;
  readonly dump: Dump | undefined;
  private readonly folder: string;
  private readonly dumps: StepDumps | undefined;
  private readonly resources = new Resources<Task>(this);
  private readonly counts = new Tally();
  private readonly warnings = new Map<string, Tally>();
  private readonly rejected: Reject[] = [];
  private readonly traffic = { read: 0, written: 0 };
  private files = 0;

  constructor(
    readonly context: Context,
    private readonly ledger: Ledger,
    private readonly assignment: Assignment,
  ) {
    const { site, part, partition, signal } = assignment;
    const name = `${part}-${partition}-${randomUUID().slice(0, 8)}`;
    this.run = site.run;
    this.site = site;
    this.partition = partition;
    this.signal = signal;
    this.folder = `${siteFolder(site)}/${name}`;
    this.scratch = join(context.scratch, name);
    mkdirSync(this.scratch);
    this.dumps = site.run.dumpSteps === undefined ? undefined : new StepDumps(this.scratch, site.run.dumpSteps);
    this.dump = this.dumps?.dump;
  }

  use<T>(resource: Resource<T, Task>): Promise<T> {
    return this.resources.use(resource);
  }

  async keep(path: string, { checksum } = { checksum: true }): Promise<StoredFile> {
    const key = `${this.folder}/${this.files++}${extname(path).replace(/[^.\w]/g, '')}`;
    const file = { key, bytes: (await stat(path)).size, checksum: checksum ? await checksumOf(path) : undefined };
    await this.context.store.put(key, path);
    return file;
  }

  fetch(file: StoredFile): Promise<string> {
    return this.use({ key: `file ${file.key}`, open: () => fetchChecked(this.context.store, file, this.scratch) });
  }

  read<T>(partition: Partition<T>): Promise<T> {
    return this.ledger.read(partition);
  }

  count(name: string, amount: number): void {
    this.counts.add(name, amount);
  }

  warn(topic: string, value: string, times = 1): void {
    this.warnings.set(topic, (this.warnings.get(topic) ?? new Tally()).add(value, times));
  }

  reject(id: string, reason: string): void {
    this.rejected.push({ id, reason });
    if (this.rejected.length > this.run.maxRejects + SPARE_REJECTS) throw new TooManyRejects();
  }

  async rejects(): Promise<Reject[]> {
    return listRejects(this.ledger, siteFolder(this.site));
  }

  moved({ read = 0, written = 0 }: Partial<Traffic>): void {
    this.traffic.read += read;
    this.traffic.written += written;
  }

  /** Does the work and commits it under `key`. The files of an attempt that fails, or comes second, are removed. */
  async complete(key: string, work: (task: Task) => Awaitable<unknown>): Promise<void> {
    let lost = true;
    try {
      const entry = await this.measure(work);
      this.signal.throwIfAborted();
      await this.dumps?.deliver(this.site, this.partition);
      // A commit that throws may have succeeded all the same, so then the files stay.
      lost = false;
      lost = !(await this.ledger.commit(key, entry));
    } catch (error) {
      throw error instanceof TooManyRejects ? await explainRejects(this.context.store, this.run, this.rejected) : error;
    } finally {
      await this.close({ keepFiles: !lost });
    }
  }

  async close({ keepFiles }: { readonly keepFiles: boolean }): Promise<void> {
    await this.resources.close();
    await rm(this.scratch, { recursive: true, force: true, maxRetries: 3 });
    if (!keepFiles && this.files) await this.context.store.remove(this.folder);
  }

  private async measure(work: (task: Task) => Awaitable<unknown>): Promise<LedgerEntry> {
    const startedAt = Date.now();
    let peakBytes = 0;
    const sample = (): number => (peakBytes = Math.max(peakBytes, process.memoryUsage.rss()));
    const sampler = setInterval(sample, MEMORY_SAMPLE_MILLISECONDS);
    try {
      return {
        value: await work(this),
        processor: this.site.processor.id,
        part: this.assignment.part,
        counts: this.counts.toObject(),
        warnings: [...this.warnings].flatMap(([topic, values]) =>
          values.entries().map(([value, times]) => [topic, value, times] as const),
        ),
        rejects: this.rejected,
        ...this.traffic,
        branches: this.site.branches.map(({ label }) => label),
        partition: this.partition,
        startedAt,
        seconds: (Date.now() - startedAt) / 1000,
        peakBytes: sample(),
      };
    } finally {
      clearInterval(sampler);
    }
  }
}

/** Lends a task to work that only reads, outside a run. Nothing is committed, and its files are removed afterwards. */
export async function withTask<T>(
  context: Context,
  site: Site,
  signal: AbortSignal,
  work: (task: Task) => Promise<T>,
): Promise<T> {
  const attempt = new Attempt(context, new Ledger(context.store), { site, part: 'source', partition: 0, signal });
  try {
    return await work(attempt);
  } finally {
    await attempt.close({ keepFiles: false });
  }
}

/** Does what `withTask` does, for a command that has no run and so no site. */
export function outsideRun<T>(
  { context, signal }: Pick<Task, 'context' | 'signal'>,
  work: (task: Task) => Promise<T>,
  settings: Settings = {},
): Promise<T> {
  const processor = { kind: 'processor', id: 'command', name: 'command', streams: false } as const;
  return withTask(context, { run: newRun('command', settings, new Date()), branches: [], processor }, signal, work);
}

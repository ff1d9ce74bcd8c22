import { EventEmitter, once } from 'node:events';

/** Runs a bounded number of jobs at once. Whoever adds one waits for room, and not for its end. */
export class WorkQueue {
  private readonly events = new EventEmitter();
  private running = 0;

  /** If a job fails, `stop` is aborted with its error. */
  constructor(
    private readonly width: number,
    private readonly stop: AbortController,
  ) {}

  async add(job: () => Promise<void>): Promise<void> {
    while (this.running >= this.width) await once(this.events, 'room', { signal: this.stop.signal });
    this.running++;
    job().then(
      () => {
        this.running--;
        this.events.emit('room');
      },
      (error: unknown) => this.stop.abort(error),
    );
  }
}

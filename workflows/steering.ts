import {
  condition,
  defineQuery,
  defineSignal,
  setCurrentDetails,
  setHandler,
  type ChildWorkflowHandle,
  type Workflow,
} from '@temporalio/workflow';
import { SIGNALS, STATE_QUERY, type WorkflowState } from '../core/run/control';
import type { Progress } from '../core/run/driver';

type Child = ChildWorkflowHandle<Workflow>;

function describe({ name, unit, done, total, finished }: Progress): string {
  if (total === undefined) return `- **${name}**: reading its source`;
  const share = unit === 'partition' ? `${done} of ${total} partitions` : `${done} of ${total}`;
  return `- **${name}**: ${share}${finished ? ', done' : ''}`;
}

/** Shows a workflow's progress, and handles the signals that pause, resume and approve it. Children get them too. */
export class Steering {
  private readonly progress = new Map<string, Progress>();
  private readonly children = new Set<Child>();
  private paused = false;
  private approved = false;
  private question: string | undefined;

  constructor() {
    const on = (signal: string, change: () => void): void =>
      setHandler(defineSignal(signal), () => {
        change();
        this.show();
        for (const child of this.children) this.tell(child, signal);
      });
    on(SIGNALS.pause, () => (this.paused = true));
    on(SIGNALS.resume, () => (this.paused = false));
    on(SIGNALS.approve, () => (this.approved = true));
    setHandler(defineQuery<WorkflowState>(STATE_QUERY), () => ({
      progress: [...this.progress.values()],
      children: [...this.children].map(({ workflowId }) => workflowId),
      paused: this.paused,
      question: this.question,
    }));
  }

  /** A pause lets what is under way finish, and starts nothing new. */
  async waitUntilUnpaused(): Promise<void> {
    if (this.paused) await condition(() => !this.paused);
  }

  /** One approval holds for the whole run. */
  async approval(question: string): Promise<void> {
    this.question = question;
    this.show();
    await condition(() => this.approved);
    this.question = undefined;
    this.show();
  }

  async follow(child: Child): Promise<unknown> {
    this.children.add(child);
    if (this.paused) this.tell(child, SIGNALS.pause);
    if (this.approved) this.tell(child, SIGNALS.approve);
    try {
      return await child.result();
    } finally {
      this.children.delete(child);
    }
  }

  report(key: string, progress: Progress): void {
    this.progress.set(key, progress);
    this.show();
  }

  private tell(child: Child, signal: string): void {
    // The child may have just ended.
    child.signal(signal).catch(() => undefined);
  }

  private show(): void {
    const notices = [
      ...(this.paused ? ['**Paused.** Go on with `centric resume`, or the signal `resume`.\n'] : []),
      ...(this.question
        ? [`**${this.question}** Answer with \`centric approve\`, or the signal \`approve\`; or cancel.\n`]
        : []),
    ];
    setCurrentDetails([...notices, ...[...this.progress.values()].map(describe)].join('\n'));
  }
}

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, TerminalError } from '../../core/errors';
import { createTemporaryRoot } from './folders';
import { guardProcess, type ServerCommand, type Exit, type GuardReport } from './guard-process';
import { MissingPrerequisite, type LocalOptions } from './server';

const POLL_MS = 10;
const READY_WITHIN_MS = 300_000;
const socketIn = (folder: string): string => join(folder, 'guard');

/** A connection to a guard process, which owns a temporary folder and the commands run there. See `guardProcess`. */
export class Guard {
  private report: GuardReport | undefined;
  private gone = false;
  private released = false;
  private exitListener: ((exit: Exit) => void) | undefined;
  private readonly closed: Promise<void>;

  private constructor(
    readonly folder: string,
    private readonly socket: Socket,
    private readonly signal: AbortSignal | undefined,
  ) {
    createInterface({ input: socket })
      .on('line', (line) => {
        this.report = JSON.parse(line) as GuardReport;
        this.announceExit();
      })
      .on('error', () => socket.destroy());
    this.closed = new Promise((resolve) => socket.on('close', resolve)).then(async () => {
      this.gone = true;
      if (this.report && !this.report.heldByOthers) await this.cleanUpForGuard();
      this.announceExit();
    });
  }

  static async open(signal?: AbortSignal): Promise<Guard> {
    if (process.platform === 'win32') {
      throw new MissingPrerequisite('The embedded servers need Linux or macOS.', 'Install WSL, or use compose.yaml.');
    }
    signal?.throwIfAborted();
    const folder = await mkdtemp(join(await createTemporaryRoot(), 'centric-server-'));
    const program = `(${guardProcess.toString()})(require, ...process.argv.slice(1))`;
    // The guard is detached, so that Ctrl-C reaches only centric's command, which then stops things in order.
    const child = spawn(process.execPath, ['-e', program, folder, socketIn(folder)], {
      detached: true,
      env: {},
      stdio: ['ignore', 'ignore', 'ignore', 'pipe'],
    });
    await once(child, 'spawn');
    child.unref();
    return new Guard(folder, child.stdio[3] as Socket, signal);
  }

  /** Takes a further hold on the guard of `folder`. If that one is ending, waits for it to go and returns nothing. */
  static async join(folder: string, signal?: AbortSignal): Promise<Guard | undefined> {
    const socket = connect(socketIn(folder));
    try {
      await once(socket, 'connect');
    } catch (error) {
      if (['ENOENT', 'ECONNREFUSED', 'ECONNRESET'].includes(codeOf(error) ?? '')) return undefined;
      throw error;
    }
    const guard = new Guard(folder, socket, signal);
    return guard.orRelease(async () => ((await guard.awaitGreeting()) ? guard : undefined));
  }

  /** Waits until the guard has accepted this hold, after which others can join it. Gives false if the guard is gone. */
  async awaitGreeting(): Promise<boolean> {
    while (!this.report && !this.gone) await this.pause();
    return !this.gone;
  }

  /** Runs `work`, and releases the guard if it fails or is aborted. */
  async orRelease<T>(work: () => Promise<T>): Promise<T> {
    try {
      const result = await work();
      this.signal?.throwIfAborted();
      return result;
    } catch (error) {
      await this.release();
      throw this.signal?.aborted ? this.signal.reason : error;
    }
  }

  async start(command: ServerCommand): Promise<void> {
    await this.awaitGreeting();
    this.signal?.throwIfAborted();
    this.report = undefined;
    this.socket.write(`${JSON.stringify(command)}\n`);
    await this.awaitGreeting();
  }

  async run(command: ServerCommand): Promise<Exit> {
    await this.start(command);
    while (!this.exit) await this.pause();
    return this.exit;
  }

  /** Polls `probe` until it gives a value, and fails as soon as the started server ends. */
  async ready<T>(name: string, probe: () => Promise<T | false | undefined>): Promise<T> {
    const deadline = Date.now() + READY_WITHIN_MS;
    while (!this.exit && Date.now() < deadline) {
      const answer = this.report?.starting ? undefined : await probe().catch(() => undefined);
      if (answer) return answer;
      await this.pause();
    }
    throw new TerminalError(`${name} did not start.`, 'Mend the cause that it gives, and try again.', {
      detail: this.exit?.output ?? `It was not ready after ${READY_WITHIN_MS / 1000} s. Is the machine overloaded?`,
    });
  }

  /** Calls `listener` once if the started server ends, or has ended, while this hold lasts. */
  onExit(listener: (exit: Exit) => void): void {
    this.exitListener = listener;
    this.announceExit();
  }

  /** Tells `onLoss` if the started server ends while this hold lasts. */
  reportLoss(name: string, { onLoss }: LocalOptions): void {
    this.onExit(({ output }) =>
      onLoss?.(
        new TerminalError(`The embedded ${name} has stopped.`, 'Run the command again.', {
          detail: output || undefined,
        }),
      ),
    );
  }

  /** Releases this hold. If it was the last one, the promise resolves once the command and the folder are gone. */
  async release(): Promise<void> {
    this.released = true;
    this.socket.end();
    await this.closed;
  }

  /** The process id of the running command. */
  get pid(): number | undefined {
    return this.report?.pid;
  }

  private get exit(): Exit | undefined {
    return this.report?.exit ?? (this.gone ? { ok: false, output: 'Its guard process was ended.' } : undefined);
  }

  private announceExit(): void {
    const { exit, exitListener } = this;
    if (!exit || this.released) return;
    this.exitListener = undefined;
    exitListener?.(exit);
  }

  /** Ends the command and removes the folder, in case the guard was killed before it could. */
  private async cleanUpForGuard(): Promise<void> {
    try {
      if (this.pid !== undefined) process.kill(-this.pid, 'SIGKILL');
    } catch {
      // The command has ended already.
    }
    await rm(this.folder, { recursive: true, force: true, maxRetries: 3 }).catch(() => undefined);
  }

  private async pause(): Promise<void> {
    await sleep(POLL_MS);
    this.signal?.throwIfAborted();
  }
}

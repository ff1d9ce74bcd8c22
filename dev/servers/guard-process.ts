import type * as ChildProcesses from 'node:child_process';
import type * as Files from 'node:fs';
import type * as Net from 'node:net';
import type * as Readline from 'node:readline';

export interface ServerCommand {
  readonly file: string;
  readonly args: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  readonly uid?: number;
  readonly gid?: number;
  /** The signal that stops the command. The default is SIGKILL, which also follows any other signal after a while. */
  readonly stopSignal?: NodeJS.Signals;
  /** The text that the command prints once it has started. Until then, another program may answer on its port. */
  readonly startedText?: string;
}

export interface Exit {
  readonly ok: boolean;
  /** The end of what the command printed. */
  readonly output: string;
}

/** A guard greets each holder with a report, and sends another whenever its command is launched, has started or ends. */
export interface GuardReport {
  readonly pid?: number;
  /** Set while the command has yet to print its `startedText`. */
  readonly starting?: boolean;
  readonly exit?: Exit;
  /** Sent to a process that lets go of the server while other processes still use it. */
  readonly heldByOthers?: true;
}

/**
 * The whole program of a guard. It runs the commands that it is sent, one at a time. Once every holder has hung up,
 * as even a killed process does, it ends the running command and removes `folder`. The first holder is on
 * descriptor 3, and it alone sends commands. More may join at `socketPath`.
 *
 * Its source text is given to `node -e`, so that it runs alike from a build and from TypeScript: it must refer to
 * nothing outside itself.
 */
/* istanbul ignore next */
export function guardProcess(load: (name: string) => unknown, folder: string, socketPath: string): void {
  const { spawn } = load('node:child_process') as typeof ChildProcesses;
  const { rmSync } = load('node:fs') as typeof Files;
  const { Socket, createServer } = load('node:net') as typeof Net;
  const { createInterface } = load('node:readline') as typeof Readline;
  const GRACE_MS = 15_000;
  const holders = new Set<Net.Socket>();
  let report: GuardReport = {};
  let stopSignal: NodeJS.Signals = 'SIGKILL';
  let ending = false;

  function publish(next: GuardReport): void {
    report = next;
    for (const holder of holders) holder.write(`${JSON.stringify(report)}\n`);
  }

  function signalGroup(signal: NodeJS.Signals): void {
    try {
      if (report.pid !== undefined) process.kill(-report.pid, signal);
    } catch {
      // The command has ended already.
    }
  }

  function finish(): void {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    process.exit();
  }

  function end(): void {
    if (ending) return;
    ending = true;
    if (report.pid === undefined) finish();
    signalGroup(stopSignal);
    setTimeout(() => signalGroup('SIGKILL'), GRACE_MS);
  }

  function run(command: ServerCommand): void {
    const { file, args, env, uid, gid, startedText = '' } = command;
    const child = spawn(file, args, { env, uid, gid, cwd: folder, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
    let output = '';
    function keep(text: Buffer | Error): void {
      output += text.toString();
      if (report.starting && output.includes(startedText)) publish({ pid: child.pid });
      output = output.slice(-8000);
    }
    child.stdout.on('data', keep);
    child.stderr.on('data', keep);
    child.on('error', keep);
    child.on('exit', () => signalGroup('SIGKILL'));
    // `close` waits for all that share the command's output, and so for its children too.
    child.on('close', (code) => {
      publish({ exit: { ok: code === 0, output } });
      if (ending) finish();
    });
    stopSignal = command.stopSignal ?? 'SIGKILL';
    publish({ pid: child.pid, starting: startedText !== '' });
  }

  function admit(holder: Net.Socket): void {
    const leave = (): void => {
      if (!holders.delete(holder)) return;
      // The last holder stays connected until this process exits, which is how it learns that the clean-up is done.
      if (holders.size === 0) end();
      else holder.end(`${JSON.stringify({ heldByOthers: true } satisfies GuardReport)}\n`);
    };
    holder.on('end', leave).on('error', leave).resume();
    // A holder that arrives during shutdown gets no greeting. When this process exits, it may start a new guard.
    if (ending) return;
    holders.add(holder);
    holder.write(`${JSON.stringify(report)}\n`);
  }

  process.title = 'centric-guard';
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, end);
  process.on('uncaughtException', (error) => {
    publish({ pid: report.pid, exit: { ok: false, output: String(error) } });
    if (ending) process.exit(1);
    end();
  });
  createServer({ allowHalfOpen: true }, admit).listen(socketPath);
  const opener = new Socket({ fd: 3, allowHalfOpen: true });
  admit(opener);
  createInterface({ input: opener })
    .on('line', (line) => {
      if (!ending) run(JSON.parse(line) as ServerCommand);
    })
    .on('error', () => undefined);
}

import { spawn } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { TerminalError } from '../core/errors';

export interface Measured {
  readonly seconds: number;
  /** Of the program and its children, but not of the servers. */
  readonly cpuSeconds: number;
  /** The sum of each process's highest resident memory. It is read from /proc, so it is 0 without Linux. */
  readonly peakBytes: number;
  readonly stdout: string;
}

const SAMPLE_MILLISECONDS = 200;

function notePeaks(pid: string, peaks: Map<string, number>): void {
  try {
    const [, kibibytes] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8')) ?? [];
    if (kibibytes) peaks.set(pid, Number(kibibytes) * 1024);
    for (const thread of readdirSync(`/proc/${pid}/task`)) {
      for (const child of readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8').match(/\d+/g) ?? [])
        notePeaks(child, peaks);
    }
  } catch {
    // It has just ended.
  }
}

/** Runs a program from its start to its exit. */
export async function measure(
  command: readonly string[],
  options: { env?: NodeJS.ProcessEnv; cwd: string; signal: AbortSignal },
): Promise<Measured> {
  options.signal.throwIfAborted();
  const started = performance.now();
  // The shell's `times` gives the CPU time of everything that it waited for.
  const child = spawn('sh', ['-c', '"$@"; code=$?; times >&3; exit $code', 'sh', ...command], {
    cwd: options.cwd,
    env: options.env,
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  const peaks = new Map<string, number>();
  const sampler = setInterval(notePeaks, SAMPLE_MILLISECONDS, String(child.pid), peaks);
  const outputs = Promise.all(child.stdio.slice(1).map((stream) => text(stream as Readable)));
  const code = await new Promise((resolve) => child.on('exit', resolve));
  const seconds = (performance.now() - started) / 1000;
  clearInterval(sampler);
  const [stdout = '', stderr = '', times = ''] = await outputs;
  if (code !== 0)
    throw new TerminalError(`${command.slice(0, 4).join(' ')} failed.`, 'Mend the cause that it gives.', {
      detail: stderr.slice(-3000),
    });
  const cpuSeconds = [...times.matchAll(/(\d+)m([\d.]+)s/g)].reduce(
    (sum, [, minutes, rest]) => sum + Number(minutes) * 60 + Number(rest),
    0,
  );
  return { seconds, cpuSeconds, peakBytes: [...peaks.values()].reduce((sum, bytes) => sum + bytes, 0), stdout };
}

import { join } from 'node:path';
import { fetchCached, downloadFailed } from '../../dev/servers/cache';
import type { Guard } from '../../dev/servers/guard';
import { MissingPrerequisite, type LocalOptions } from '../../dev/servers/server';
import { findOnPath } from '../../dev/servers/tools';

export async function required(program: string): Promise<string> {
  const file = await findOnPath(program, process.env);
  if (file) return file;
  throw new MissingPrerequisite(`The peers need ${program}.`, 'Install it (apt install redis-server python3-venv).');
}

/** The folder of programs in a virtual environment with one package. It was moved, so run them through its `python`. */
export async function installPython(name: string, version: string, options: LocalOptions = {}): Promise<string> {
  const title = `${name} ${version}`;
  async function fill(target: string, guard: Guard): Promise<void> {
    const commands: [string, ...string[]][] = [
      [await required('python3'), '-m', 'venv', target],
      [join(target, 'bin', 'python'), '-m', 'pip', 'install', '--quiet', `${name}==${version}`],
    ];
    for (const [file, ...args] of commands) {
      const { ok, output } = await guard.run({ file, args, env: process.env });
      if (!ok) throw downloadFailed(title, 'pip', output);
    }
  }
  return join(await fetchCached({ name: `${name}-${version}`, title, client: 'pip', fill }, options), 'bin');
}

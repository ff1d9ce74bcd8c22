import { execFile } from 'node:child_process';
import { constants } from 'node:fs';
import { access, stat } from 'node:fs/promises';
import { delimiter, isAbsolute, join } from 'node:path';
import { promisify } from 'node:util';
import { MissingPrerequisite } from './server';

async function isProgram(file: string): Promise<boolean> {
  try {
    await access(file, constants.X_OK);
    return (await stat(file)).isFile();
  } catch {
    return false;
  }
}

export async function findOnPath(name: string, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  for (const folder of (env.PATH ?? '').split(delimiter).filter(isAbsolute)) {
    if (await isProgram(join(folder, name))) return join(folder, name);
  }
  return undefined;
}

/** Runs a program and gives what it prints on either stream, or undefined if it cannot be run or fails. */
export async function runTool(file: string, args: string[], env: NodeJS.ProcessEnv): Promise<string | undefined> {
  try {
    const { stdout, stderr } = await promisify(execFile)(file, args, { env, timeout: 60_000 });
    return stdout + stderr;
  } catch {
    return undefined;
  }
}

/** The program and first arguments that run pip. */
export async function findPip(env: NodeJS.ProcessEnv): Promise<[string, ...string[]] | undefined> {
  for (const [name, ...args] of [['pip'], ['pip3'], ['python3', '-m', 'pip']] as const) {
    const file = await findOnPath(name, env);
    if (file && (await runTool(file, [...args, '--version'], env))) return [file, ...args];
  }
  return undefined;
}

export interface Java {
  readonly home: string;
  readonly version: number;
}

/** The Java of JAVA_HOME or, if that one does not fit, of PATH. */
export async function findJava(env: NodeJS.ProcessEnv, newest = Infinity, oldest = 17): Promise<Java> {
  let found = '';
  for (const file of [env.JAVA_HOME && join(env.JAVA_HOME, 'bin', 'java'), await findOnPath('java', env)]) {
    const properties = (file && (await runTool(file, ['-XshowSettings:properties', '-version'], env))) ?? '';
    const home = /java\.home = (.+)/.exec(properties)?.[1];
    const version = Number(/java\.specification\.version = (?:1\.)?(\d+)/.exec(properties)?.[1]);
    if (home && version >= oldest && version <= newest) return { home, version };
    if (home) found = `, and found Java ${version}`;
  }
  throw new MissingPrerequisite(
    `The embedded search engine needs Java ${oldest} ${newest === Infinity ? 'or newer' : `to ${newest}`}${found}.`,
    `Install one (such as apt install openjdk-${oldest}-jre-headless, or brew install openjdk@${oldest}), and set JAVA_HOME to it.`,
  );
}

import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream, existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { TerminalError } from '../../core/errors';
import { cacheFolder } from './folders';
import { Guard } from './guard';
import { runExclusively } from './lock';
import type { LocalOptions } from './server';

export interface Download {
  /** The folder's name in the cache. */
  readonly name: string;
  /** What messages call the download. */
  readonly title: string;
  /**
   * The program that downloads. Its downloads take turns, since Maven's local repository is not safe for two at once.
   */
  readonly client: string;
  /** Puts the files in `target`, running the client through `guard`, whose folder is scratch space. */
  fill(target: string, guard: Guard): Promise<void>;
}

const PROGRESS_EVERY_MS = 10_000;

export function inCache(name: string, { env = process.env }: LocalOptions): string | undefined {
  const folder = join(cacheFolder(env), name);
  return existsSync(folder) ? folder : undefined;
}

/** Gives a download's folder in the cache, fetching it if need be. It appears atomically, so it is never incomplete. */
export async function fetchCached(download: Download, options: LocalOptions): Promise<string> {
  const cache = cacheFolder(options.env ?? process.env);
  const folder = join(cache, download.name);
  if (existsSync(folder)) return folder;

  const onWait = (): void => options.say?.(`Waiting for another download before ${download.title}.`);
  await mkdir(cache, { recursive: true });
  await runExclusively(join(cache, download.client), { signal: options.signal, onWait }, async () => {
    if (!existsSync(folder)) await fetchInto(folder, download, options);
  });
  return folder;
}

async function fetchInto(folder: string, download: Download, { say, signal }: LocalOptions): Promise<void> {
  const partial = `${folder}.partial`;
  const started = Date.now();
  const seconds = (): number => Math.round((Date.now() - started) / 1000);
  const guard = await Guard.open(signal);
  say?.(`Downloading ${download.title} with ${download.client}, once, into ${folder}.`);
  const progress = setInterval(() => say?.(`Still downloading ${download.title} (${seconds()} s).`), PROGRESS_EVERY_MS);
  try {
    await rm(partial, { recursive: true, force: true });
    await mkdir(partial);
    await download.fill(partial, guard);
    await rename(partial, folder);
    say?.(`Downloaded ${download.title} in ${seconds()} s.`);
  } finally {
    clearInterval(progress);
    await guard.release();
    await rm(partial, { recursive: true, force: true });
  }
}

export function downloadFailed(title: string, client: string, output: string): TerminalError {
  return new TerminalError(
    `${client} could not download ${title}.`,
    `Check the network, and the proxy and mirror settings of ${client}.`,
    { detail: output },
  );
}

export async function verify(file: string, pinned: readonly string[]): Promise<void> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(file), hash);
  const found = hash.digest('hex');
  if (pinned.includes(found)) return;
  throw new TerminalError(
    `The download ${basename(file)} has the SHA-256 ${found}, which is not the pinned one, so it was not used.`,
    "Remove it from the download client's own cache, and check the mirror that it came from.",
  );
}

/** Unpacks a zip file, keeping only the execute bit of each mode. yauzl refuses names that lead out of the folder. */
export async function unzip(file: string, folder: string): Promise<void> {
  const { openPromise } = await import('yauzl');
  const archive = await openPromise(file);
  for await (const entry of archive.eachEntry()) {
    const path = join(folder, entry.fileName);
    const isFolder = entry.fileName.endsWith('/');
    await mkdir(isFolder ? path : dirname(path), { recursive: true });
    if (isFolder) continue;
    const unixMode = entry.externalFileAttributes >>> 16;
    const mode = unixMode & 0o100 ? 0o755 : 0o644;
    await pipeline(await archive.openReadStreamPromise(entry), createWriteStream(path, { mode }));
  }
}

import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type { Task } from '../../core/context';
import { codeOf, messageOf, TerminalError } from '../../core/errors';
import { eachPartition } from '../../core/partitions';
import { chunksOf } from '../documents/record-chunks';

import { partName, unlessMissing } from '../local-files';
import type { Destination } from './destination';
import type { Documents, Target } from './documents';
import { ARRAY_FILE, exists, FolderLayout } from './folder-layout';
import { commitToFolder, readFolderRecord, removeEmptyStaging } from './folder-record';
import { liveBuild } from './record';
import { linkPart, refuseAlteredParts } from './linked-parts';

export interface FolderOptions {
  readonly format?: 'ndjson' | 'json';
  readonly gzip?: boolean;
}

/** A stream reads ahead, and the reader reuses its buffer. */
async function* copies(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}

/** A document a line still, with a comma before each but the first. */
async function* asArray({ partitions }: Documents, task: Task): AsyncIterable<Buffer> {
  let separator = '[';
  for (const partition of eachPartition(partitions)) {
    let atLineStart = true;
    for await (const chunk of chunksOf(task, (await task.read(partition)).documents)) {
      const text = chunk.toString('latin1').replace(/\n(?!$)/g, '\n,');
      yield Buffer.from((atLineStart ? separator : '') + text, 'latin1');
      [separator, atLineStart] = [',', text.endsWith('\n')];
    }
  }
  yield Buffer.from(separator === '[' ? '[]\n' : ']\n');
}

/** Writes `<out>/<type>/<scope>/part-00000.ndjson`, staged in `<out>/.staging` and published by renaming folders. */
export function folderDestination(out: string, { format = 'ndjson', gzip = false }: FolderOptions): Destination {
  const layout = new FolderLayout(out);

  async function write(draft: string, bytes: AsyncIterable<Buffer>, { signal }: Task): Promise<void> {
    if (!gzip) return writeFile(draft, bytes, { signal });
    await pipeline(copies(bytes), createGzip({ level: 1, chunkSize: 2 ** 18 }), createWriteStream(draft), { signal });
  }

  async function stage(
    target: Target,
    name: string,
    { run }: Task,
    make: (draft: string) => Promise<void>,
  ): Promise<void> {
    const draft = layout.staging(run.id, randomUUID());
    await mkdir(layout.staging(run.id), { recursive: true });
    try {
      await make(draft);
      // A late attempt finds the folder gone, once it is published, and fails rather than making a new one.
      await rename(draft, join(layout.staged(run.id, target), gzip ? `${name}.gz` : name));
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
      throw new TerminalError(
        `${layout.staged(run.id, target)} is not there.`,
        'With workers on several machines, --out must be a folder that they share.',
      );
    } finally {
      await rm(draft, { force: true });
    }
  }

  return {
    name: out,
    keepsReplaced: false,

    async prepare(target, { run }) {
      await layout.refuseForeignFiles(target);
      await mkdir(layout.staged(run.id, target), { recursive: true }).catch((error: unknown) => {
        if (codeOf(error) === 'ENOSPC') throw error;
        throw new TerminalError(`Cannot write to ${out} (${messageOf(error)}).`, 'Choose another --out.');
      });
      return {};
    },

    async load(target, documents, task) {
      if (format !== 'ndjson') return;
      const name = `${partName(task.partition)}.ndjson`;
      await stage(target, name, task, async (draft) => {
        const note = join(layout.notes(task.run.id, target), name);
        if (gzip || !(await linkPart(documents, draft, note, task)))
          await write(draft, chunksOf(task, documents), task);
      });
    },

    async seal(target, documents, manifest, task) {
      await manifest;
      if (format === 'json')
        await stage(target, ARRAY_FILE, task, (draft) => write(draft, asArray(documents, task), task));
    },

    async verify(build, { store }) {
      const staged = layout.staged(build.run, build);
      const names = await unlessMissing(readdir(staged));
      if (!names && (await exists(layout.retired(build.run, build)))) return;
      await layout.refuseForeignFiles(build);
      await refuseAlteredParts(staged, layout.notes(build.run, build), store);
      if (names?.length === build.partitions || names?.some((name) => name.startsWith(ARRAY_FILE))) return;
      throw new TerminalError(
        `${staged} holds ${names?.length ?? 0} of ${build.partitions} parts.`,
        'Run again, and leave that folder alone until it is published.',
      );
    },

    countLive: async (target, builds) =>
      (await exists(layout.live(target))) ? (liveBuild(builds, target)?.documents ?? 0) : undefined,

    readRecord: ({ store }) => readFolderRecord(layout, store),

    commit: (basis, builds, goingLive, { store }) => commitToFolder(layout, store, basis, builds, goingLive),

    // A run's staging folder also holds what it replaced, so that goes as soon as nothing of the run waits there.
    async discard(loads, { store }) {
      const { builds } = await readFolderRecord(layout, store);
      const waiting = new Set(builds.filter(({ state }) => state === 'staged').map(({ run }) => run));
      const settled = new Set([...loads, ...builds].map(({ run }) => run));
      for (const run of (await unlessMissing(readdir(layout.staging()))) ?? []) {
        if (settled.has(run) && !waiting.has(run))
          await rm(layout.staging(run), { recursive: true, force: true, maxRetries: 3 });
      }
      await removeEmptyStaging(layout);
    },
  };
}

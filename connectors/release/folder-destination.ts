import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir, readdir, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import type { Task } from '../../core/context';
import { codeOf, messageOf, TerminalError } from '../../core/errors';
import { openRecords, type RecordReader } from '../documents/record-reader';
import { partName, safeName, unlessMissing } from '../local-files';
import type { Destination, Target } from './documents';

const BLOCK_BYTES = 2 ** 20;
const PART_FILE = /^part-\d+\.ndjson(\.gz)?$/;

const pathOf = ({ type, scope }: Target): string => join(safeName(type), scope === undefined ? '' : safeName(scope));
const exists = async (path: string): Promise<boolean> => (await unlessMissing(stat(path))) !== undefined;

async function* bytesOf(reader: RecordReader<unknown>): AsyncIterable<Buffer> {
  for await (const { bytes } of reader.blocks(BLOCK_BYTES)) yield bytes;
}

/** Publishing replaces the whole folder, so it must hold nothing but an earlier release. */
async function refuseForeignFiles(folder: string): Promise<void> {
  const names = (await unlessMissing(readdir(folder))) ?? [];
  const foreign = names.find((name) => !PART_FILE.test(name) && name !== '.DS_Store');
  if (foreign !== undefined) {
    throw new TerminalError(
      `${folder} holds "${foreign}", which centric did not write.`,
      'Move it, or choose another --out.',
    );
  }
}

/** Writes `<out>/<type>/<scope>/part-00000.ndjson`, staged in `<out>/.staging` and published by renaming folders. */
export function folderDestination(out: string, { gzip }: { readonly gzip: boolean }): Destination {
  const staging = ({ run }: Task, ...names: string[]): string => join(out, '.staging', run.id, ...names);
  const staged = (target: Target, task: Task): string => staging(task, 'new', pathOf(target));

  return {
    async prepare(target, task) {
      await refuseForeignFiles(join(out, pathOf(target)));
      await mkdir(staged(target, task), { recursive: true }).catch((error: unknown) => {
        if (codeOf(error) === 'ENOSPC') throw error;
        throw new TerminalError(`Cannot write to ${out} (${messageOf(error)}).`, 'Choose another --out.');
      });
    },

    async load(target, documents, task) {
      const draft = staging(task, randomUUID());
      await mkdir(staged(target, task), { recursive: true });
      const bytes = bytesOf(await openRecords(task, documents));
      const { signal } = task;
      try {
        if (gzip)
          await pipeline(bytes, createGzip({ level: 1, chunkSize: 2 ** 18 }), createWriteStream(draft), { signal });
        else await writeFile(draft, bytes, { signal });
        await rename(draft, join(staged(target, task), `${partName(task.partition)}.ndjson${gzip ? '.gz' : ''}`));
      } finally {
        await rm(draft, { force: true });
      }
    },

    seal: () => Promise.resolve(),

    async verify(expected, task) {
      await refuseForeignFiles(join(out, pathOf(expected)));
      const parts = await unlessMissing(readdir(staged(expected, task)));
      if (parts?.length !== expected.partitions) {
        throw new TerminalError(
          `${staged(expected, task)} holds ${parts?.length ?? 0} of ${expected.partitions} parts.`,
          'With workers on several machines, --out must be a folder that they share.',
        );
      }
    },

    async publish(targets, task) {
      if (targets.length && !(await exists(staging(task)))) {
        throw new TerminalError(`${staging(task)} is gone.`, 'Run again, and leave that folder alone during the run.');
      }
      for (const target of targets) {
        // An earlier attempt has moved it.
        if (!(await exists(staged(target, task)))) continue;
        const live = join(out, pathOf(target));
        await mkdir(dirname(live), { recursive: true });
        await unlessMissing(rename(live, staging(task, `old-${randomUUID()}`)));
        await rename(staged(target, task), live);
      }
    },

    async tidy(task) {
      await rm(staging(task), { recursive: true, force: true });
      // This fails, rightly, while another run is staging.
      await rmdir(dirname(staging(task))).catch(() => undefined);
    },
  };
}

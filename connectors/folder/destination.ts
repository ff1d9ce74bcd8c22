import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { z } from 'zod';
import type { Task } from '../../core/context';
import { codeOf, messageOf, TerminalError } from '../../core/errors';
import { eachPartition } from '../../core/pipeline/partitions';
import { parseSettings } from '../../core/settings/settings';
import { readChunks } from '../../records/record-chunks';
import { flushFile, flushFolder, makeDurableFolder } from '../../runtime/durable';
import { inPairs } from '../../runtime/in-pairs';
import { partName, unlessMissing } from '../../runtime/local-files';
import { refuseNestedFolders } from '../../releases/staging/claims';
import type { Destination, DocumentDestinationFactory } from '../../releases/destination';
import type { Target } from '../../releases/documents';
import { arrayWithout, countDocuments, holdsAny, linesWithout } from './contents';
import { ARRAY_FILE, exists, FolderLayout } from './layout';
import { commitToFolder, readFolderRecord, removeEmptyStaging } from './record';
import { keyOf, liveBuild } from '../../releases/history/record';
import { linkPart, refuseAlteredParts } from './linked-parts';

export const folderSettings = z.object({
  out: z
    .string()
    .optional()
    .meta({ description: 'documents as FOLDER/<index type>/**/*.ndjson', placeholder: 'FOLDER', path: true }),
});

export const folderLoadSettings = z.object({
  format: z
    .enum(['ndjson', 'json'])
    .default('ndjson')
    .describe('of --out: a part for each partition, or one JSON array'),
  gzip: z.boolean().default(false).describe('compress the files in --out'),
});

/** Copies each chunk, because a stream reads ahead while the source reuses its buffer. */
async function* copyChunks(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}

const partFile = (partition: number): string => `${partName(partition)}.ndjson`;

/** Writes `<out>/<type>/<scope>/part-00000.ndjson`, staged in `<out>/.staging` and published by renaming folders. */
function folderDestination(out: string, { format, gzip }: z.output<typeof folderLoadSettings>): Destination {
  const layout = new FolderLayout(out);

  async function writeDraft(draft: string, bytes: AsyncIterable<Buffer>, { signal }: Task): Promise<void> {
    if (!gzip) return writeFile(draft, bytes, { signal });
    await pipeline(copyChunks(bytes), createGzip({ level: 1, chunkSize: 2 ** 18 }), createWriteStream(draft), {
      signal,
    });
  }

  async function stageFile(
    target: Target,
    name: string,
    { run }: Task,
    make: (draft: string) => Promise<void>,
  ): Promise<void> {
    const draft = join(layout.drafts(run.id, target), randomUUID());
    await mkdir(layout.drafts(run.id, target), { recursive: true });
    try {
      await make(draft);
      await flushFile(draft);
      // If the folder has been published already, it is gone, and a late attempt fails here instead of reviving it.
      await rename(draft, join(layout.staged(run.id, target), gzip ? `${name}.gz` : name));
      await flushFolder(layout.staged(run.id, target));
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

    stage: {
      async begin(target, task) {
        await refuseNestedFolders(target, task);
        await layout.refuseForeignFiles(target);
        await makeDurableFolder(layout.staged(task.run.id, target)).catch((error: unknown) => {
          if (codeOf(error) === 'ENOSPC') throw error;
          throw new TerminalError(`Cannot write to ${out} (${messageOf(error)}).`, 'Choose another --out.');
        });
        return {};
      },

      async write(target, documents, task) {
        if (format !== 'ndjson') return;
        const name = partFile(task.partition);
        await stageFile(target, name, task, async (draft) => {
          const note = join(layout.notes(task.run.id, target), name);
          if (gzip || !(await linkPart(documents, draft, note, task)))
            await writeDraft(draft, readChunks(task, documents), task);
        });
      },

      async finish(target, documents, manifest, task) {
        await manifest;
        // A document that the search engine has refused is no part of the release.
        const rejected = new Set((await task.rejects()).map(({ id }) => id));
        if (format === 'json')
          return stageFile(target, ARRAY_FILE, task, (draft) =>
            writeDraft(draft, arrayWithout(task, documents, rejected), task),
          );
        for (const partition of rejected.size ? eachPartition(documents.partitions) : []) {
          const { documents: records } = await task.read(partition);
          if (!(await holdsAny(task, records, rejected))) continue;
          await stageFile(target, partFile(partition.index), task, (draft) =>
            writeDraft(draft, linesWithout(task, records, rejected), task),
          );
        }
      },
    },

    async verify(build, context) {
      const staged = layout.staged(build.run, build);
      const found = await unlessMissing(readdir(staged));
      if (!found && (await exists(layout.retired(build.run, build)))) return;
      await layout.refuseForeignFiles(build);
      await refuseAlteredParts(staged, layout.notes(build.run, build), context.store);
      const refuse = (holds: string): never => {
        throw new TerminalError(
          `${staged} holds ${holds}.`,
          'Run again, and leave that folder alone until it is published.',
        );
      };
      const isWhole = found?.length === build.partitions || found?.some((name) => name.startsWith(ARRAY_FILE));
      const names = found && isWhole ? found : refuse(`${found?.length ?? 0} of ${build.partitions} parts`);
      const counts = await inPairs(names, (name) => countDocuments(join(staged, name), context));
      const count = counts.reduce((sum, more) => sum + more, 0);
      if (count !== build.documents) refuse(`${count} documents, and ${build.documents} were built`);
    },

    countLive: async (target, builds) =>
      (await exists(layout.live(target))) ? (liveBuild(builds, target)?.documents ?? 0) : undefined,

    readRecord: ({ store }) => readFolderRecord(layout, store),

    publish: ({ basis, builds, goingLive }, { store }) => commitToFolder(layout, store, basis, builds, goingLive),

    // Staging also holds the folder that a build replaced, so that is removed too once the build is no longer staged.
    async remove(loads, { store }) {
      const { builds } = await readFolderRecord(layout, store);
      const settled = builds.filter(({ state }) => state !== 'staged');
      for (const run of (await unlessMissing(readdir(layout.staging()))) ?? []) {
        const waiting = builds.filter((build) => build.run === run && build.state === 'staged');
        for (const { type, scope } of [...loads, ...settled].filter((load) => load.run === run)) {
          if (type === undefined) {
            if (!waiting.length) await rm(layout.staging(run), { recursive: true, force: true, maxRetries: 3 });
          } else if (!waiting.some((build) => !build.withdrawal && keyOf(build) === keyOf({ type, scope })))
            await layout.clearStaging(run, { type, scope });
        }
      }
      await removeEmptyStaging(layout);
    },
  };
}

export const folderFactory: DocumentDestinationFactory = {
  takes: 'documents',
  addressSetting: 'out',
  settings: folderSettings,
  loadSettings: folderLoadSettings,
  open: (settings) => folderDestination(String(settings.out), parseSettings(folderLoadSettings, settings)),
};

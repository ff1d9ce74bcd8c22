import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { rm, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import type { S3 } from '@aws-sdk/client-s3';
import type { Store } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { PRIVATE_FILE } from '../local-files';
import { connectS3, type S3Server } from './s3-client';
import { nameOf, s3Error, s3Refusal, statusOf } from './s3-errors';

const MAX_PARTS = 10_000;
const LEAST_PART_BYTES = 8 * 2 ** 20;

/** The size of an upload's parts. One request takes at most 5 GB, and one object at most 10,000 parts. */
export const partBytesFor = (bytes: number): number => Math.max(LEAST_PART_BYTES, Math.ceil(bytes / MAX_PARTS));

/** A store below a prefix of a bucket, for workers that share no disk. */
export class S3Store implements Store {
  private client: Promise<S3> | undefined;
  private conditionalWriteCheck: Promise<void> | undefined;

  constructor(
    private readonly bucket: string,
    /** The prefix is either empty or ends with a slash. */
    private readonly prefix: string,
    private readonly server: S3Server,
  ) {}

  locate(key: string): string {
    return `s3://${this.bucket}/${this.prefix}${key}`;
  }

  async put(key: string, path: string): Promise<void> {
    const partSize = partBytesFor((await stat(path)).size);
    await this.withClient(async (client) => {
      const { Upload } = await import('@aws-sdk/lib-storage');
      const Body = createReadStream(path);
      await new Upload({ client, partSize, params: { ...this.at(key), Body } }).done().finally(() => Body.destroy());
    });
    await rm(path);
  }

  fetch(key: string, scratch: string): Promise<string | undefined> {
    const path = join(scratch, `${randomUUID()}-${basename(key)}`);
    return this.get(key, async (body) => {
      await pipeline(body, createWriteStream(path, { mode: PRIVATE_FILE, highWaterMark: 2 ** 20 }));
      return path;
    });
  }

  async create(key: string, text: string): Promise<boolean> {
    this.conditionalWriteCheck ??= this.checkConditionalWrites().catch((error: unknown) => {
      // The next call checks again, since the server may only have been down.
      this.conditionalWriteCheck = undefined;
      throw error;
    });
    await this.conditionalWriteCheck;
    return this.putIfAbsent(key, text);
  }

  read(key: string): Promise<string | undefined> {
    return this.get(key, async (body) => (await buffer(body)).toString());
  }

  list(folder: string): Promise<string[]> {
    return this.withClient(async (s3) => {
      const keys: string[] = [];
      for await (const page of this.listPagesBelow(s3, folder)) keys.push(...page);
      // Some servers and consoles list a folder as an object.
      return keys.flatMap((key) => (key.endsWith('/') ? [] : key.slice(this.prefix.length))).sort();
    });
  }

  remove(keyOrFolder: string): Promise<void> {
    return this.withClient(async (s3) => {
      for await (const page of this.listPagesBelow(s3, keyOrFolder)) {
        const Delete = { Objects: page.map((Key) => ({ Key })), Quiet: true };
        const [failed] = (await s3.deleteObjects({ Bucket: this.bucket, Delete })).Errors ?? [];
        if (failed) throw s3Refusal(this.locate(''), failed.Code ?? '');
      }
      await s3.deleteObject(this.at(keyOrFolder));
    });
  }

  async close(): Promise<void> {
    (await this.client?.catch(() => undefined))?.destroy();
  }

  /** A server that ignores If-None-Match would let two attempts at a task both commit. */
  private async checkConditionalWrites(): Promise<void> {
    const key = `write-check-${randomUUID()}`;
    await this.putIfAbsent(key, 'first');
    const wasReplaced = await this.putIfAbsent(key, 'second').finally(() =>
      this.withClient((s3) => s3.deleteObject(this.at(key))),
    );
    if (!wasReplaced) return;
    throw new TerminalError(
      `The store ${this.locate('')} ignores If-None-Match, so one write could replace another.`,
      'Upgrade the server to one with conditional writes, or give --store a shared folder.',
    );
  }

  private putIfAbsent(key: string, text: string): Promise<boolean> {
    const writer = randomUUID();
    return this.withClient(async (s3) => {
      try {
        await s3.putObject({ ...this.at(key), Body: Buffer.from(text), IfNoneMatch: '*', Metadata: { writer } });
        return true;
      } catch (error) {
        if (statusOf(error) !== 412) throw error;
      }
      // When a reply is lost the SDK asks again, and finds the key taken by this very write.
      const { Metadata } = await s3.headObject(this.at(key)).catch((error: unknown) => {
        throw statusOf(error) === 404 ? s3Refusal(this.locate(''), 'ConditionalRequestConflict') : error;
      });
      return Metadata?.writer === writer;
    });
  }

  private at(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.bucket, Key: this.prefix + key };
  }

  private get<T>(key: string, consume: (body: Readable) => Promise<T>): Promise<T | undefined> {
    return this.withClient(async (s3) => {
      try {
        return await consume((await s3.getObject(this.at(key))).Body as Readable);
      } catch (error) {
        if (nameOf(error) === 'NoSuchKey') return undefined;
        throw error;
      }
    });
  }

  /** The objects' full keys, up to 1,000 at a time. */
  private async *listPagesBelow(s3: S3, folder: string): AsyncIterable<string[]> {
    const below = { Bucket: this.bucket, Prefix: `${this.prefix}${folder}/` };
    let ContinuationToken: string | undefined;
    do {
      const { Contents = [], NextContinuationToken } = await s3.listObjectsV2({ ...below, ContinuationToken });
      if (Contents.length) yield Contents.flatMap(({ Key }) => Key ?? []);
      ContinuationToken = NextContinuationToken;
    } while (ContinuationToken);
  }

  private async withClient<T>(work: (s3: S3) => Promise<T>): Promise<T> {
    try {
      this.client ??= connectS3(this.server);
      return await work(await this.client);
    } catch (error) {
      throw s3Error(this.locate(''), error);
    }
  }
}

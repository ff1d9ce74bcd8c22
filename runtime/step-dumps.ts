import { appendFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Site } from '../core/pipeline/plan';
import type { Dump } from '../core/pipeline/step';
import { toJson } from './json/encode';
import { moveFile, partName, safeName } from './local-files';

/** Collects what the steps of one task produced: a line for each item, a file for each step. */
export class StepDumps {
  private readonly names = new Map<string, string>();

  constructor(
    private readonly scratch: string,
    private readonly folder: string,
  ) {}

  readonly dump: Dump = (description, produced) => {
    const words = description.toLowerCase().replace(/[^a-z0-9]+/g, '-');
    const name = this.names.get(description) ?? safeName(`${this.names.size + 1}-${words}`);
    this.names.set(description, name);
    const items: unknown[] = Array.isArray(produced) ? produced : [produced];
    for (const item of items) appendFileSync(join(this.scratch, `dump-${name}`), `${toJson(item)}\n`);
    appendFileSync(join(this.scratch, `dump-${name}`), '');
  };

  /** Moves whole files into place, so that a retry replaces its predecessor's dump instead of adding to it. */
  async deliver({ branches, processor }: Site, partition: number): Promise<void> {
    for (const name of this.names.values()) {
      const folder = join(this.folder, ...branches.map(({ label }) => safeName(label)), processor.name, name);
      await mkdir(folder, { recursive: true });
      await moveFile(join(this.scratch, `dump-${name}`), join(folder, `${partName(partition)}.ndjson`));
    }
  }
}

// The least that any JavaScript program must do: one thread serialises documents that are already in memory, and writes them.
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { linesIn } from '../digest';

const WRITE_CHARACTERS = 2 ** 20;

async function main([from = '', to = '']: readonly string[]): Promise<void> {
  const documents: unknown[] = [];
  for await (const line of linesIn(from)) documents.push(JSON.parse(line));
  globalThis.gc?.();

  const started = performance.now();
  const file = openSync(join(to, 'part-0.ndjson'), 'w');
  let pending = '';
  for (const document of documents) {
    pending += `${JSON.stringify(document)}\n`;
    if (pending.length < WRITE_CHARACTERS) continue;
    writeFileSync(file, pending);
    pending = '';
  }
  writeFileSync(file, pending);
  closeSync(file);
  console.log((performance.now() - started) / 1000);
}

void main(process.argv.slice(2));

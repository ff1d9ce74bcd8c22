import { createHash } from 'node:crypto';
import type { RunSummary } from '../../core/run/activities';
import type { Reject, Store, Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { runFolder } from '../../core/pipeline/plan';
import { Ledger } from './ledger';

const SHOWN = 5;

/** Lists each distinct reject once, since two tasks may reject the same line of a file. */
export async function listRejects(ledger: Ledger, folder: string): Promise<Reject[]> {
  const distinct = new Map<string, Reject>();
  for await (const { rejects } of ledger.readEntries(folder))
    for (const reject of rejects) distinct.set(JSON.stringify(reject), reject);
  return [...distinct.values()];
}

async function writeRejects(store: Store, run: Task['run'], rejects: readonly Reject[]): Promise<string> {
  const text = rejects.map((reject) => `${JSON.stringify(reject)}\n`).join('');
  // The key holds a hash of the text: a resumed run may have other rejects, and a stored object cannot be changed.
  const key = `rejects/${run.id}/${createHash('sha256').update(text).digest('hex').slice(0, 8)}.ndjson`;
  await store.create(key, text);
  return store.locate(key);
}

export async function explainRejects(
  store: Store,
  run: Task['run'],
  rejects: readonly Reject[],
): Promise<TerminalError> {
  const amount = rejects.length === 1 ? '1 row or document was' : `${rejects.length} rows or documents were`;
  return new TerminalError(
    `${amount} rejected, and --max-rejects allows ${run.maxRejects}: see ${await writeRejects(store, run, rejects)}.`,
    `Mend the cause and run again, or allow more: centric resume ${run.release} --max-rejects N`,
    {
      isGate: true,
      detail: rejects
        .slice(0, SHOWN)
        .map(({ id, reason }) => `${id}: ${reason}`)
        .join('\n'),
    },
  );
}

/** Writes the run's rejects file, and fails if it holds more than the run allows. */
export async function checkRejects(store: Store, run: Task['run']): Promise<RunSummary['rejects']> {
  const rejects = await listRejects(new Ledger(store), runFolder(run));
  if (rejects.length > run.maxRejects) throw await explainRejects(store, run, rejects);
  return rejects.length ? { count: rejects.length, file: await writeRejects(store, run, rejects) } : undefined;
}

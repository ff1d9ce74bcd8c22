import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { readRows, readTable, type TableOptions } from '../../../../connectors/files';
import type { CentricError } from '../../../../core/errors';
import type { Field, Model } from '../../../../core/pipeline/model';
import { Database } from '../../../../dataset/database';
import type { DuckDbSession } from '../../../../dataset/session';

export type Content = string | Buffer;

/** A model from fields such as `id: string!`, `tags: string[]` and `age: int32?`; the last may be absent. */
export function model(...fields: string[]): Model<Record<string, unknown>> {
  const toField = (text: string) => {
    const [, name, type, mark, absent] = /^(.+): (\w+)(!|\[\])?(\?)?$/.exec(text)!;
    const label = mark === '!' ? 'required' : mark ? 'repeated' : 'optional';
    return { name, type, label, mayBeAbsent: Boolean(absent) } as Field;
  };
  return { name: 'Row', fields: fields.map(toField) };
}

export async function failure(work: Promise<unknown>): Promise<CentricError> {
  return work.then(
    () => Promise.reject(new Error('It did not fail.')),
    (error) => error,
  );
}

/** A session, and readers for files that the test writes. */
export function useFiles() {
  const root = mkdtempSync(join(tmpdir(), 'centric-files-'));
  const scratch = join(root, 'scratch');
  let database: Database;
  let session: DuckDbSession;
  beforeAll(async () => {
    mkdirSync(scratch);
    database = await Database.open({ spillFolder: join(root, 'spill') });
    session = await database.session({ scratch });
  });
  afterAll(async () => {
    await session.close();
    await database.close();
    rmSync(root, { recursive: true });
  });

  function folder(files: Record<string, Content>): string {
    const path = mkdtempSync(join(root, 'case-'));
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(path, name)), { recursive: true });
      writeFileSync(join(path, name), content);
    }
    return path;
  }
  const write = (content: Content, name = 'a.csv') => join(folder({ [name]: content }), name);

  return {
    scratch,
    folder,
    write,
    session: () => session,
    newSession: (signal: AbortSignal) => database.session({ scratch, signal }),
    async rows(content: Content, fields: string[], options: TableOptions & { name?: string } = {}) {
      return (await readRows(session, [write(content, options.name)], model(...fields), options)).toArray();
    },
    async table(content: Content, options: TableOptions & { name?: string } = {}) {
      const skipped: Record<string, number> = {};
      const onSkip = (reason: string, _: string, rows: number) => (skipped[reason] = (skipped[reason] ?? 0) + rows);
      const { columns, rows } = await readTable(session, write(content, options.name), { ...options, onSkip });
      return { columns, rows: await rows.toArray(), skipped };
    },
  };
}

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Database, type DatabaseOptions } from '../../../dataset/database';
import type { DuckDbSession } from '../../../dataset/session';

/** An engine and a session for the tests of the enclosing block. */
export function useSession(options: Partial<DatabaseOptions> = {}) {
  const fixture = {} as { database: Database; session: DuckDbSession; scratch: string };
  beforeAll(async () => {
    fixture.scratch = mkdtempSync(join(tmpdir(), 'dataset-test-'));
    fixture.database = await Database.open({ spillFolder: join(fixture.scratch, 'spill'), ...options });
    fixture.session = await fixture.database.session({ scratch: fixture.scratch });
  });
  afterAll(() => {
    fixture.session.close();
    fixture.database.close();
    rmSync(fixture.scratch, { recursive: true });
  });
  return fixture;
}

import { readSpec } from '../../../specs/read/read-spec';
import { verify } from '../../../sync/verify/verify';
import { createDatabase } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { specFile, withContext } from '../../unit/specs/support';
import { release } from '../specs/ranges/support';

const databases = [];
afterAll(() => Promise.all(databases.map((database) => database.close())));

/** A release of two rows, by a spec that has these further keys. */
export async function verifiedSite(search: string, keys: string, index = uniqueName('verified')) {
  const database = await createDatabase();
  databases.push(database);
  await database.query(`CREATE TABLE item (id int PRIMARY KEY, title text, numbers float8[]);
    INSERT INTO item VALUES (1, 'one', '{0.1,2}'), (2, 'two', '{3,0.4}')`);
  const [path, settings] = [specFile(`index: ${index}\ntable: item\n${keys}`), { source: database.url, search }];
  await release(path, settings);
  return {
    path,
    settings,
    query: database.query,
    /** The verdict, without its empty lists. */
    async verify(more = {}) {
      const [spec] = await readSpec(path);
      const { signal } = new AbortController();
      const verdict = await withContext((context) =>
        verify(spec, { settings: { ...settings, ...more }, context, signal }),
      );
      return Object.fromEntries(
        Object.entries(verdict).filter(([key, value]) => key !== 'index' && value.length !== 0),
      );
    },
  };
}

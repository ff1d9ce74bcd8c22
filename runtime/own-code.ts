import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { globSync } from 'tinyglobby';
import type { Context, Resource, Store } from '../core/context';
import { runFolder, type Run } from '../core/pipeline/plan';

const ROOT = join(__dirname, '..');
/** What stands beside the source in a checkout, and is not shipped. */
const NOT_SHIPPED = '{node_modules,dist,test,bench}/**';

/**
 * A hash of centric's own code, since the version would miss a change in a checkout. A worker takes it as it starts.
 */
export const ownCode: Resource<string> = {
  key: 'own-code',
  open() {
    const hash = createHash('sha256');
    const files = globSync(`*/**/*${extname(__filename)}`, { cwd: ROOT, ignore: NOT_SHIPPED });
    for (const file of files.sort()) hash.update(readFileSync(join(ROOT, file)));
    return hash.digest('hex');
  },
};

const notesOf = (run: Pick<Run, 'id'>): string => `${runFolder(run)}/code`;

/** Notes which code of centric this worker brings to a run, since a run may outlast an upgrade. */
export async function noteOwnCode(context: Context, run: Pick<Run, 'id'>): Promise<void> {
  const key = `${notesOf(run)}/${await context.use(ownCode)}`;
  await context.use({ key, open: ({ store }) => store.create(key, '') });
}

export const hasMixedCode = async (store: Store, run: Pick<Run, 'id'>): Promise<boolean> =>
  (await store.list(notesOf(run))).length > 1;

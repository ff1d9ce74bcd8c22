import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import type { Resource } from '../../core/context';

const ROOT = join(__dirname, '../..');
/** The folders that have a say in a document's bytes. */
const FOLDERS = ['core', 'dataset', 'connectors', 'pipelines'];

/** A hash of centric's own code. Its version would miss a change in a checkout. */
export const ownCode: Resource<string> = {
  key: 'own-code',
  open() {
    const hash = createHash('sha256');
    for (const folder of FOLDERS) {
      const names = readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' });
      for (const name of names.filter((file) => extname(file) === extname(__filename)).sort())
        hash.update(readFileSync(join(ROOT, folder, name)));
    }
    return hash.digest('hex');
  },
};

import { join } from 'node:path';
import { createContext } from '../../../index';
import { centric, flags } from '../../support/cli';
import { releasing } from '../../support/documents-pipeline';
import { contentOf, deleteIndices, indicesOf } from '../../support/search';
import { uniqueName } from '../../support/temporal';
import { tempFolder } from '../../support/workspace';

const made = [];
afterAll(async () => {
  for (const [url, type] of made) await deleteIndices(url, `${type}*`);
});

/** An alias of its own on a shared engine, and a home to release it from. */
export function newSite(url: string, { cleanUp = true } = {}) {
  const type = uniqueName('doc');
  const home = join(tempFolder(), 'home');
  if (cleanUp) made.push([url, type]);
  const place = { search: url, home };
  const logged: string[] = [];
  const note = (_, text: string) => void logged.push(text);
  const log = { debug: () => undefined, info: note, warn: note, error: note };

  async function release(name: string, documents, { scope, mappings, pipeline = releasing, ...settings } = {}) {
    const context = createContext({ home, log });
    const input = { type, scope, mappings, partitions: [documents].flat() };
    return pipeline(input, context, { search: url, release: `${type}${name}`, ...settings }).finally(() =>
      context.close(),
    );
  }

  async function command(name: string, releases: string[] = [], settings = {}) {
    const { code, stdout, stderr } = await centric([
      name,
      ...releases.map((id) => type + id),
      ...flags({ ...place, json: true, ...settings }),
    ]);
    return code ? { code, stderr } : JSON.parse(stdout).filter((item) => item.type === type);
  }

  return {
    type,
    home,
    /** What its releases have logged. */
    logged,
    release,
    command,
    live: () => contentOf(url, type),
    /** Without the type, such as `a_r1`. */
    indices: async () => (await indicesOf(url, `${type}_*`)).map((index) => index.replaceAll(type, '').slice(1)),
  };
}

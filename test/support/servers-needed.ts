// Works out from a test file's code which of the shared servers it uses, so that there is no list to keep.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';

/** The variable that holds each shared server's address, by the server's name in `servers`. */
export const SERVER_VARIABLES = {
  temporalAddress: 'TEST_TEMPORAL_ADDRESS',
  postgresUrl: 'TEST_POSTGRES_URL',
  opensearchUrl: 'TEST_OPENSEARCH_URL',
  elasticsearchUrl: 'TEST_ELASTICSEARCH_URL',
};

export type ServerName = keyof typeof SERVER_VARIABLES;
export const SERVER_NAMES = Object.keys(SERVER_VARIABLES) as ServerName[];

/** The servers behind the other exports of servers.ts. */
const USED_BY: Record<string, ServerName[]> = {
  createDatabase: ['postgresUrl'],
  engines: ['opensearchUrl', 'elasticsearchUrl'],
};

const SERVERS_MODULE = join(__dirname, 'servers.ts');
const TEST_FOLDER = dirname(__dirname) + sep;
const RELATIVE_IMPORT = /^(?:import|export) (?!type )([^;']*)'(\.[^']*)';/gm;

const mentions = (text: string, word: string) => new RegExp(`\\b${word}\\b`).test(text);

/**
 * The servers that these files, or the test helpers that they import, name in their code. A use that this misses cannot
 * go unnoticed, because `servers` refuses a file any server that was not found for it, even if that server is running.
 */
export function findNeededServers(testFiles: string[]): ServerName[] {
  const needed = new Set<ServerName>();
  // The loop also visits the helpers that it adds to the set.
  const files = new Set(testFiles);
  for (const file of files) {
    const code = readFileSync(file, 'utf8');
    for (const [, imported, specifier] of code.matchAll(RELATIVE_IMPORT)) {
      const target = `${resolve(dirname(file), specifier)}.ts`;
      if (target === SERVERS_MODULE) {
        const named = mentions(imported, 'servers') ? SERVER_NAMES.filter((name) => mentions(code, name)) : [];
        const implied = Object.entries(USED_BY).flatMap(([name, used]) => (mentions(imported, name) ? used : []));
        for (const name of [...named, ...implied]) needed.add(name);
      } else if (target.startsWith(TEST_FOLDER) && existsSync(target)) files.add(target);
    }
  }
  return SERVER_NAMES.filter((name) => needed.has(name));
}

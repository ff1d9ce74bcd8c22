// Temporal makes its tables only if the file is absent, so a first start that was cut short would spoil every later one.
import { existsSync } from 'node:fs';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';

const databaseIn = (folder: string): string => resolve(folder, 'temporal.db');
/** This file exists from just before the database is created until the server has first started on it. */
const markerIn = (folder: string): string => resolve(folder, 'setting-up');

export const hasDatabase = (folder: string): boolean => existsSync(databaseIn(folder));

/** Gives the database's path, having removed one that was never finished. */
export async function prepareDatabase(folder: string): Promise<string> {
  const database = databaseIn(folder);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  if (existsSync(markerIn(folder))) {
    for (const ending of ['', '-journal', '-wal', '-shm']) await rm(`${database}${ending}`, { force: true });
  }
  if (!existsSync(database)) await writeFile(markerIn(folder), '');
  return database;
}

export const markSetUp = (folder: string): Promise<void> => rm(markerIn(folder), { force: true });

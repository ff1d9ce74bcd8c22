import { createHash } from 'node:crypto';

import { copyFile, rename, rm } from 'node:fs/promises';
import { codeOf } from '../core/errors';

export const PRIVATE_FILE = 0o600;
export const PRIVATE_FOLDER = 0o700;

/** The result of a file operation, or `undefined` if there is no such file. */
export async function unlessMissing<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

export async function moveFile(from: string, to: string): Promise<void> {
  try {
    await rename(from, to);
  } catch (error) {
    if (codeOf(error) !== 'EXDEV') throw error;
    await copyFile(from, to);
    await rm(from);
  }
}

/**
 * Makes a file or index name from any text. An unusual text gets a hash added, so that different texts stay different.
 */
export function safeName(text: string): string {
  if (/^[A-Za-z0-9][\w.-]{0,79}$/.test(text)) return text;
  const readable = text.replace(/[^A-Za-z0-9]+/g, '-').replace(/^-|-$/g, '');
  return [readable.slice(0, 40), createHash('sha256').update(text).digest('hex').slice(0, 10)]
    .filter(Boolean)
    .join('-');
}

export const partName = (partition: number): string => `part-${String(partition).padStart(5, '0')}`;

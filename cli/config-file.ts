import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { unlessMissing } from '../runtime/local-files';
import { decodeWhole } from '../runtime/text/encodings';
import { UsageError } from '../core/errors';
import type { Settings } from '../core/pipeline/plan';

export interface ConfigFile {
  readonly path: string;
  /** What its relative paths start from. */
  readonly folder: string;
  readonly settings: Settings;
}

const camelCase = (key: string): string => key.replace(/[-_](.)/g, (_, letter: string) => letter.toUpperCase());

/** Reads `centric.yaml`, or the file that `--config` names. Every value stays text, so that release `1.10` is not 1.1. */
export async function readConfigFile(named?: string): Promise<ConfigFile> {
  const path = resolve(named ?? 'centric.yaml');
  const bytes = await unlessMissing(readFile(path));
  if (bytes === undefined && named !== undefined) throw new UsageError(`There is no file ${path}.`, 'Check --config.');
  if (bytes === undefined) return { path, folder: dirname(path), settings: {} };

  const { text, isGarbled } = decodeWhole(bytes);
  const { parseDocument } = await import('yaml');
  const document = parseDocument(text, { schema: 'failsafe' });
  const [error] = document.errors;
  // The parser's own message quotes the line, which may hold a password.
  if (error)
    throw new UsageError(
      `${path}, line ${error.linePos?.[0].line ?? 1}: not valid YAML (${error.code}).`,
      'Mend that line.',
    );
  const content: unknown = document.toJS() ?? {};
  if (typeof content !== 'object' || content === null || Array.isArray(content)) {
    throw new UsageError(`${path} is not a list of settings.`, 'Write one "name: value" a line.');
  }
  if (isGarbled(JSON.stringify(content))) throw new UsageError(`${path} is not valid UTF-8.`, 'Save it as UTF-8.');
  const given = Object.entries(content).filter(([, value]) => value !== '' && value !== null);
  return {
    path,
    folder: dirname(path),
    settings: Object.fromEntries(given.map(([key, value]) => [camelCase(key), value])),
  };
}

import { join } from 'node:path';
import type { createJiti } from 'jiti';
import { CentricError, messageOf, UsageError } from '../core/errors';

const ROOT = join(__dirname, '..');

export type UserLoader = ReturnType<typeof createJiti>;

/** Makes a loader for users' TypeScript and JavaScript files, in which `centric-etl` means this very copy. */
export async function createUserLoader(): Promise<UserLoader> {
  const { createJiti } = await import('jiti');
  const alias = {
    'centric-etl/toolkit': join(ROOT, 'toolkit.js'),
    'centric-etl/testing': join(ROOT, 'testing.js'),
    'centric-etl/kids-first': join(ROOT, 'pipelines', 'kids-first', 'index.js'),
    'centric-etl': join(ROOT, 'index.js'),
  };
  return createJiti(__filename, { alias, fsCache: false });
}

/** Loads the default export of a user's file. */
export async function importUserModule(path: string): Promise<unknown> {
  const jiti = await createUserLoader();
  try {
    return await jiti.import(path, { default: true });
  } catch (error) {
    if (error instanceof CentricError) throw error;
    throw new UsageError(`${path} cannot be loaded: ${messageOf(error).trim()}`, '\nMend it, and try again.', {
      cause: error,
    });
  }
}

import { resolve } from 'node:path';
import type { z } from 'zod';
import type { Settings } from '../../core/plan';
import { mapValues, metaOf } from '../../core/settings';
import { looksLikeUrl } from '../../core/urls';

/** A worker may have another working directory. */
export function withAbsolutePaths(
  settings: Settings,
  schemas: Readonly<Record<string, z.ZodType>>,
  base = '.',
): Settings {
  return mapValues(settings, (value, name) =>
    metaOf(schemas[name]).path && typeof value === 'string' && value && !looksLikeUrl(value)
      ? resolve(base, value)
      : value,
  );
}

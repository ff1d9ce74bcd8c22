import { resolve } from 'node:path';
import type { z } from 'zod';
import type { Settings } from '../core/pipeline/plan';
import { mayHoldSecret } from '../core/settings/secret-text';
import { isAddress, mapValues, metaOf } from '../core/settings/settings';
import { looksLikeUrl } from '../core/settings/urls';

/** Makes the paths among the settings absolute, because a worker may have another working directory. */
export function withAbsolutePaths(
  settings: Settings,
  schemas: Readonly<Record<string, z.ZodType>>,
  base = '.',
): Settings {
  return mapValues(settings, (value, name) => {
    const meta = metaOf(schemas[name]);
    if (!meta.path || typeof value !== 'string' || !value) return value;
    // A value that may hold a password is left as it is, so that it can still be recognised and refused.
    return looksLikeUrl(value) || isAddress(value, meta) || mayHoldSecret(value) ? value : resolve(base, value);
  });
}

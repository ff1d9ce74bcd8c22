import { z } from 'zod';
import { suggest } from '../../core/text/suggest';

/** A strict object schema whose error suggests a correction for each unknown key, one to a line. */
export function closed<Shape extends z.core.$ZodLooseShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error(issue) {
      if (issue.code !== 'unrecognized_keys') return undefined;
      const known = Object.keys(shape);
      return issue.keys.map((key) => `${JSON.stringify(key)} is not a key here. ${suggest(key, known)}`).join('\n');
    },
  });
}

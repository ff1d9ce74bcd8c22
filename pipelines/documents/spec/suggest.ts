import { z } from '../../../index';
import { nearest } from '../../../toolkit';

const MAX_LISTED = 30;

/** What to tell someone who wrote `name` where one of `known` belongs. */
export function suggest(name: string, known: readonly string[]): string {
  const meant = nearest(name, known);
  if (!known.length) return 'There is none to choose from.';
  if (meant !== undefined) return `Did you mean "${meant}"?`;
  return `Choose from: ${known.slice(0, MAX_LISTED).join(', ')}${known.length > MAX_LISTED ? ', …' : '.'}`;
}

/** An object that answers an unknown key with a suggestion. */
export function closed<Shape extends z.core.$ZodLooseShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error(issue) {
      const [key] = issue.code === 'unrecognized_keys' ? issue.keys : [];
      return key === undefined ? undefined : `"${key}" is not a key here. ${suggest(key, Object.keys(shape))}`;
    },
  });
}

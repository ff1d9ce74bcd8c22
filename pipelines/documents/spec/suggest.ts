import { distance } from 'fastest-levenshtein';
import { z } from '../../../index';

const MAX_LISTED = 30;

/** What to tell someone who wrote `name` where one of `known` belongs. */
export function suggest(name: string, known: readonly string[]): string {
  const apart = (other: string): number => distance(name.toLowerCase(), other.toLowerCase());
  const [nearest] = known.toSorted((a, b) => apart(a) - apart(b));
  if (nearest === undefined) return 'There is none to choose from.';
  if (apart(nearest) <= Math.max(2, name.length / 3)) return `Did you mean "${nearest}"?`;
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

import { closest, distance } from 'fastest-levenshtein';

/** The known name that `typed` is probably a typo of. */
export function nearest(typed: string, known: readonly string[]): string | undefined {
  if (!known.length) return undefined;
  const lower = known.map((name) => name.toLowerCase());
  const best = closest(typed.toLowerCase(), lower);
  const allowed = Math.min(3, Math.ceil(best.length / 3));
  return distance(typed.toLowerCase(), best) <= allowed ? known[lower.indexOf(best)] : undefined;
}

const MAX_LISTED = 30;

/** What to tell someone who wrote `name` where one of `known` belongs. */
export function suggest(name: string, known: readonly string[]): string {
  const meant = nearest(name, known);
  if (!known.length) return 'There is none to choose from.';
  if (meant !== undefined) return `Did you mean "${meant}"?`;
  return `Choose from: ${known.slice(0, MAX_LISTED).join(', ')}${known.length > MAX_LISTED ? ', …' : '.'}`;
}

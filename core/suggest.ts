import { closest, distance } from 'fastest-levenshtein';

/** The known name that `typed` is probably a slip for. */
export function nearest(typed: string, known: readonly string[]): string | undefined {
  if (!known.length) return undefined;
  const lower = known.map((name) => name.toLowerCase());
  const best = closest(typed.toLowerCase(), lower);
  const allowed = Math.min(3, Math.ceil(best.length / 3));
  return distance(typed.toLowerCase(), best) <= allowed ? known[lower.indexOf(best)] : undefined;
}

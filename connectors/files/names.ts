import { excerpt, problemAt } from './problems';

/** What is left of a column's name without its case, spaces and underscores. */
export function nameKey(name: string | null): string {
  return (name ?? '').normalize('NFKC').toLowerCase().replace(/[\s_]/g, '');
}

export interface Header {
  /** In file order. A column without a name has the empty one. */
  readonly names: readonly string[];
  /** For errors: the file, and the header's line if it has one. */
  readonly place: string;
}

/** The position of each of `wanted` that is there. Any of `needed` that is not is an error. */
export function findColumns(
  { names, place }: Header,
  wanted: readonly string[],
  needed: readonly string[] = wanted,
): Map<string, number> {
  const keys = names.map(nameKey);
  const positions = new Map<string, number>();
  for (const name of wanted) {
    const key = nameKey(name);
    const takenByOther = (found: string): boolean => found !== name && wanted.includes(found);
    const [position, second] = names.flatMap((found, at) => (keys[at] === key && !takenByOther(found) ? [at] : []));
    if (second !== undefined) throw problemAt(place, `two columns could be "${name}".`, 'Rename or remove one.');
    if (position !== undefined) positions.set(name, position);
  }
  const missing = needed.filter((name) => !positions.has(name)).map((name) => `"${name}"`);
  if (!missing.length) return positions;
  const problem = missing.length > 1 ? `the columns ${missing.join(', ')} are` : `the column ${missing.join()} is`;
  throw problemAt(place, `${problem} missing.`, 'Add what is missing, or correct the names.', {
    detail: `Found: ${names.slice(0, 50).map(excerpt).join(', ')}`,
  });
}

import { excerpt, problemAt } from '../../runtime/text/problems';

/** A column's name without case, spaces and underscores, so that different spellings compare as equal. */
export function nameKey(name: string | null): string {
  return (name ?? '').normalize('NFKC').toLowerCase().replace(/[\s_]/g, '');
}

/**
 * Maps names to the `wanted` names that they spell in another way. A wanted name that is present, or that has several
 * such spellings, is left out.
 */
export function respellings(names: readonly string[], wanted: readonly string[]): Map<string, string> {
  const spare = names.filter((name) => !wanted.includes(name));
  return new Map(
    wanted.flatMap((name) => {
      const [found, second] = spare.filter((other) => nameKey(other) === nameKey(name));
      return found && !second && !names.includes(name) ? [[found, name]] : [];
    }),
  );
}

export interface Header {
  /** The column names in file order. A column without a name has the empty string. */
  readonly names: readonly string[];
  /** The place that errors name: the file, and the header's line if it has one. */
  readonly place: string;
}

/** Finds the position of each `wanted` column that the file has, and fails if a `needed` one is missing. */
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
  const nextStep = `Add what is missing, or correct the names.${positions.size ? '' : ' The file may lack a header.'}`;
  throw problemAt(place, `${problem} missing.`, nextStep, {
    detail: `Found: ${names.slice(0, 50).map(excerpt).join(', ')}`,
  });
}

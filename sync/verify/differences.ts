/** The ids under which an index differs from its source. Each list is sorted. */
export interface Differences {
  readonly missing: readonly string[];
  readonly extra: readonly string[];
  readonly differing: readonly string[];
}

export interface IndexComparison extends Differences {
  /** The number of documents that the source makes. */
  readonly documents: number;
  /** The source and the index were both read after this time, in ISO 8601. */
  readonly since: string;
}

export const listIds = ({ missing, extra, differing }: Differences): string[] => [...missing, ...extra, ...differing];

/** Drops every difference whose id is not among `ids`. */
export function keepIds<T extends Differences>(differences: T, ids: readonly string[]): T {
  const kept = new Set(ids);
  const filter = (list: readonly string[]): string[] => list.filter((id) => kept.has(id));
  const { missing, extra, differing } = differences;
  return { ...differences, missing: filter(missing), extra: filter(extra), differing: filter(differing) };
}

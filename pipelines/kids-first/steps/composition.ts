import type { Relation } from '../download/by-family';
import type { PersonFacts } from '../generated/facts';

/** From lowest to highest. */
const COMPOSITIONS = ['proband-only', 'other', 'duo', 'duo+', 'trio', 'trio+'] as const;
type Composition = (typeof COMPOSITIONS)[number];

function seenFrom(relations: readonly Relation[], named: number): Composition {
  const kinds = new Set(relations.flatMap(({ relation }) => relation || []));
  const parents = Number(kinds.has('mother')) + Number(kinds.has('father'));
  if (parents === 2) return named > 3 ? 'trio+' : 'trio';
  if (parents === 1) return named > 2 ? 'duo+' : 'duo';
  return kinds.size ? 'other' : 'proband-only';
}

/** `relationsOf` gives lower-cased relations, and one entry for each row that names a member, even without a relation. */
export function compositionOf(
  family: readonly PersonFacts[],
  relationsOf: (id: string) => readonly Relation[],
): Composition {
  const named = family.filter(({ kf_id }) => relationsOf(kf_id).length > 0);
  const viewpoints = family.some(({ is_proband }) => is_proband) ? named.filter(({ is_proband }) => is_proband) : named;
  const seen = new Set(viewpoints.map(({ kf_id }) => seenFrom(relationsOf(kf_id), named.length)));
  return COMPOSITIONS.findLast((composition) => seen.has(composition)) ?? 'proband-only';
}

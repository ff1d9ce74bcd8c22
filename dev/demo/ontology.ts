export interface DemoTerm {
  readonly id: string;
  readonly name: string;
  readonly parents: readonly DemoTerm[];
}

export const labelOf = ({ name, id }: DemoTerm): string => `${name} (${id})`;

export function ancestorsOf(term: DemoTerm): DemoTerm[] {
  return [...new Set(term.parents.flatMap((parent) => [parent, ...ancestorsOf(parent)]))];
}

const ORGANS = {
  heart: ['upper chamber', 'lower chamber', 'inflow valve', 'outflow tract'],
  brain: ['frontal fold', 'central bridge', 'rear lobe', 'fluid space'],
  kidney: ['outer layer', 'collecting duct', 'filter bed'],
  skeleton: ['long bone', 'rib arch', 'growth plate', 'finger joint'],
  face: ['upper lip', 'soft palate', 'jaw line'],
  eye: ['lens rim', 'light layer', 'tear duct'],
};

/** Organ, part, kind, degree. A kind is also filed under a heading of its own, so most terms have two lines of descent. */
function madeUpOntology(prefix: string, subject: string, kinds: string[], degrees: string[]): DemoTerm[] {
  const terms: DemoTerm[] = [];
  function add(name: string, ...parents: DemoTerm[]): DemoTerm {
    const term = { id: `${prefix}:${9_000_000 + terms.length}`, name, parents };
    terms.push(term);
    return term;
  }
  const root = add(`Made-up ${subject}`);
  const organs = Object.entries(ORGANS).map(([organ, parts]) => ({
    organ,
    parts,
    term: add(`Made-up ${subject} of the ${organ}`, root),
  }));
  const headings = kinds.map((kind) => ({ kind, heading: add(`Made-up ${kind} of any organ`, root) }));
  for (const { organ, parts, term } of organs) {
    for (const part of parts) {
      const ofPart = add(`Made-up ${subject} of the ${part} of the ${organ}`, term);
      for (const { kind, heading } of headings) {
        const ofKind = add(`Made-up ${kind} of the ${part}`, ofPart, heading);
        for (const degree of degrees) add(`${degree} ${kind} of the ${part}`, ofKind);
      }
    }
  }
  return terms;
}

export const HPO_TERMS = madeUpOntology(
  'HP',
  'finding',
  ['narrowing', 'widening', 'thickening', 'displacement'],
  ['Slight', 'Marked', 'Progressive'],
);
export const MONDO_TERMS = madeUpOntology('MONDO', 'disease', ['malformation', 'tumour'], ['Familial', 'Sporadic']);

/** No row names this term, so only a search through ancestors finds participants by it. */
export const DEMO_HPO_ANCESTOR = 'Made-up finding of the heart (HP:9000001)';

export const NCIT_NAMES = {
  'NCIT:C900001': 'Made-up normal tissue',
  'NCIT:C900002': 'Made-up tumour tissue',
  'NCIT:C900003': 'Made-up body site',
  'NCIT:C900004': 'Made-up inborn condition',
};

export const DUO_LABELS = { 'DUO:9000001': 'made-up general use', 'DUO:9000002': 'made-up medical use' };

export const DATA_CATEGORIES = {
  'Sequencing Reads': ['Aligned Reads', 'Unaligned Reads'],
  'Simple Nucleotide Variation': ['gVCF', 'Variant Calls'],
  'Transcriptome Profiling': ['Gene Expression'],
  Radiology: ['Radiology Images'],
};

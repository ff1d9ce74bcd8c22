/** A current term of an ontology. */
export interface Term {
  readonly id: string;
  readonly name: string;
  /** The name and the id, as `Name (ID)`. */
  readonly label: string;
  /** The labels of its direct parents. */
  readonly parents: readonly string[];
  readonly isLeaf: boolean;
}

export interface TermData extends Omit<Term, 'label'> {
  /** The ids of all its ancestors, without the term's own. */
  readonly ancestors: readonly string[];
}

/** An ontology as JSON. */
export interface OntologyData {
  readonly terms: readonly TermData[];
  /** Each id that may be looked up, with the id of its current term. */
  readonly ids: readonly (readonly [given: string, current: string])[];
}

/** Writes `Name (ID)`. Joining, unlike concatenating, gives V8 a flat string that is quick to copy into documents. */
export const labelOf = (name: string, id: string): string => [name, ' (', id, ')'].join('');

/** The terms of an ontology and their hierarchy, as `readOntology` gives them. */
export class Ontology {
  private readonly terms: ReadonlyMap<string, Term & TermData>;
  private readonly current: ReadonlyMap<string, Term | undefined>;

  private readonly lineages = new Map<Term, readonly Term[]>();

  constructor({ terms, ids }: OntologyData) {
    this.terms = new Map(
      terms.map(({ id, name, parents, isLeaf, ancestors }) => [
        id,
        { id, name, label: labelOf(name, id), parents, isLeaf, ancestors },
      ]),
    );
    this.current = new Map(ids.map(([given, id]) => [given, this.terms.get(id)]));
  }

  /** Finds a term by its id. An alternative id, or that of a replaced term, finds the current term. */
  find(id: string | null | undefined): Term | undefined {
    return this.current.get(id ?? '');
  }

  /** All the ancestors of a term, each once, in order of id. */
  ancestorsOf(term: Term): readonly Term[] {
    let lineage = this.lineages.get(term);
    if (!lineage) {
      lineage = (this.terms.get(term.id)?.ancestors ?? [])
        .map((id) => this.terms.get(id))
        .filter((found) => found !== undefined);
      this.lineages.set(term, lineage);
    }
    return lineage;
  }

  /** The part of the ontology that is just enough to find these ids and their ancestors. */
  excerpt(wanted: Iterable<string>): OntologyData {
    const ids: [string, string][] = [];
    const terms = new Map<string, TermData>();
    for (const given of new Set(wanted)) {
      const term = this.terms.get(this.find(given)?.id ?? '');
      if (!term) continue;
      ids.push([given, term.id]);
      for (const { id, name, parents, isLeaf } of this.ancestorsOf(term)) {
        if (!terms.has(id)) terms.set(id, { id, name, parents, isLeaf, ancestors: [] });
      }
      const { label, ...data } = term;
      terms.set(term.id, data);
    }
    return { terms: [...terms.values()], ids };
  }
}

import { sortedDistinct } from '../core/collections';
import { labelOf, type OntologyData, type TermData } from './ontology';

/** What a file says about one id. */
export interface Statement {
  name?: string;
  obsolete: boolean;
  readonly parents: string[];
  readonly alternativeIds: string[];
  readonly replacedBy: string[];
}

/** A file may speak of one id in several places, and all of it counts. */
export class Statements extends Map<string, Statement> {
  about(id: string): Statement {
    const statement = this.get(id) ?? { obsolete: false, parents: [], alternativeIds: [], replacedBy: [] };
    this.set(id, statement);
    return statement;
  }
}

export interface Hierarchy extends OntologyData {
  /**
   * How many parents share their child's prefix but are missing from the file, which is a sign that it is incomplete.
   */
  readonly missingParents: number;
}

const prefixOf = (id: string): string => id.slice(0, id.indexOf(':'));

/** `start` and all that it leads to. Iterating a set also visits what is added on the way, once each, so cycles end. */
function reachable(start: string, next: (id: string) => readonly string[]): string[] {
  const seen = new Set([start]);
  for (const id of seen) for (const other of next(id)) seen.add(other);
  return [...seen];
}

/** For each id, the one current term that it stands for. An id that leads to none, or to several, has no entry. */
function currentIds(statements: Statements, names: ReadonlyMap<string, string>): Map<string, string> {
  const owners = new Map<string, string[]>();
  for (const [id, { alternativeIds }] of statements) {
    for (const other of alternativeIds) owners.set(other, [...(owners.get(other) ?? []), id]);
  }
  const successors = (id: string): readonly string[] => {
    if (names.has(id)) return [];
    const [replacements, claimants] = [statements.get(id)?.replacedBy ?? [], owners.get(id) ?? []];
    const both = replacements.filter((other) => claimants.includes(other));
    return [both, replacements].find(({ length }) => length) ?? claimants;
  };
  const current = new Map<string, string>();
  for (const id of [...statements.keys(), ...owners.keys()]) {
    const [only, ...others] = reachable(id, successors).filter((other) => names.has(other));
    if (only !== undefined && !others.length) current.set(id, only);
  }
  return current;
}

/** The current terms with their ancestors. An id with neither a name nor a parent is only a mention, not a term. */
export function hierarchyOf(statements: Statements, idPrefix?: string): Hierarchy {
  const names = new Map<string, string>();
  for (const [id, { name, obsolete, parents }] of statements) {
    if (!obsolete && (name || parents.length) && (idPrefix ?? prefixOf(id)) === prefixOf(id)) names.set(id, name || id);
  }
  const ids = currentIds(statements, names);
  const missing = new Set<string>();
  const parents = new Map<string, string[]>();
  for (const id of names.keys()) {
    const stated = statements.about(id).parents;
    for (const parent of stated) {
      if (!statements.has(parent) && !ids.has(parent) && prefixOf(parent) === prefixOf(id)) missing.add(parent);
    }
    parents.set(
      id,
      sortedDistinct(stated.map((parent) => ids.get(parent))).filter((parent) => parent !== id),
    );
  }
  const parentsOf = (id: string): string[] => parents.get(id) ?? [];
  const inner = new Set([...parents.values()].flat());
  const terms = [...names].map(([id, name]): TermData => ({
    id,
    name,
    parents: sortedDistinct(parentsOf(id).map((parent) => labelOf(names.get(parent) ?? parent, parent))),
    ancestors: sortedDistinct(reachable(id, parentsOf).slice(1)),
    isLeaf: !inner.has(id),
  }));
  return { terms, ids: [...ids], missingParents: missing.size };
}

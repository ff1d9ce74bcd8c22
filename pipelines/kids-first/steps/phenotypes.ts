import { byKey, fragment, sortedDistinct, type Ontology, type Term } from '../../../toolkit';
import type { Phenotype, PhenotypeTerm, SharedParticipant } from '../generated/documents';
import type { PhenotypeRow } from '../generated/rows';
import { hpoId } from '../reference';
import { addToEach, lookup, type FamilyStep, type Identified } from './shared';

interface Finding {
  readonly row: PhenotypeRow;
  readonly observed: boolean;
  readonly term: Term | undefined;
}

/** Nothing, for an answer that is neither positive nor negative. */
export function isObserved(given: string | null | undefined): boolean | undefined {
  const answer = given?.trim().toLowerCase();
  return answer === 'positive' ? true : answer === 'negative' ? false : undefined;
}

function findingOf(row: PhenotypeRow, hpo: Ontology): Finding | undefined {
  const observed = isObserved(row.observed);
  return observed === undefined ? undefined : { row, observed, term: hpo.find(hpoId(row.hpo_id_phenotype ?? '')) };
}

function entryOf({ row, observed, term }: Finding): Phenotype {
  const { external_id, age_at_event_days } = row;
  return observed
    ? {
        external_id,
        age_at_event_days,
        observed,
        hpo_phenotype_observed: term?.label,
        hpo_phenotype_observed_text: term?.label,
        snomed_phenotype_observed: row.snomed_id_phenotype,
        source_text_phenotype: row.source_text_phenotype,
      }
    : {
        external_id,
        age_at_event_days,
        observed,
        hpo_phenotype_not_observed: term?.label,
        snomed_phenotype_not_observed: row.snomed_id_phenotype,
        source_text_not_observed_phenotype: row.source_text_phenotype,
      };
}

function termEntry(term: Term, tagged: boolean, ages: readonly number[]): PhenotypeTerm {
  return {
    name: term.label,
    parents: term.parents,
    is_tagged: tagged,
    is_leaf: term.isLeaf && tagged,
    age_at_event_days: ages,
  };
}

/** Entries without an age are about half of a shared participant's bytes, and there are just two for each term. */
const ageless = new WeakMap<Term, PhenotypeTerm[]>();

function agelessEntry(term: Term, tagged: boolean): PhenotypeTerm {
  let entries = ageless.get(term);
  if (!entries) ageless.set(term, (entries = []));
  return (entries[Number(tagged)] ??= fragment(termEntry(term, tagged, [])));
}

const byId = byKey<Term>(({ id }) => id);

/** Each known term and all its ancestors, once each, with the ages of the findings at or below it. */
function termsOf(findings: readonly Finding[], hpo: Ontology): PhenotypeTerm[] {
  const [tagged, reached, ages] = [new Set<Term>(), new Set<Term>(), new Map<Term, Set<number>>()];
  for (const { row, term } of findings) {
    if (!term) continue;
    tagged.add(term);
    reached.add(term);
    const ancestors = hpo.ancestorsOf(term);
    for (const ancestor of ancestors) reached.add(ancestor);
    const age = row.age_at_event_days;
    if (typeof age === 'number')
      for (const aged of [term, ...ancestors]) ages.set(aged, (ages.get(aged) ?? new Set<number>()).add(age));
  }
  return [...reached].sort(byId).map((term) => {
    const own = ages.get(term);
    return own ? termEntry(term, tagged.has(term), sortedDistinct(own)) : agelessEntry(term, tagged.has(term));
  });
}

export function addPhenotypes<Before extends Identified>(
  rows: readonly PhenotypeRow[],
  hpo: Ontology,
): FamilyStep<Before, Pick<SharedParticipant, 'phenotype' | 'observed_phenotypes' | 'non_observed_phenotypes'>> {
  const rowsOf = lookup(rows, 'participant_id');
  return addToEach('Phenotypes', ({ kf_id }) => {
    const findings = rowsOf(kf_id).flatMap((row) => findingOf(row, hpo) ?? []);
    const terms = (observed: boolean): PhenotypeTerm[] =>
      termsOf(
        findings.filter((finding) => finding.observed === observed),
        hpo,
      );
    return {
      phenotype: findings.map(entryOf),
      observed_phenotypes: terms(true),
      non_observed_phenotypes: terms(false),
    };
  });
}

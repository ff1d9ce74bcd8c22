import { byKey, sortedDistinct, type Ontology, type Term } from '../../../index';
import type { Phenotype, PhenotypeTerm, SharedParticipant } from '../generated/documents';
import type { PhenotypeRow } from '../generated/rows';
import { hpoId } from '../reference';
import { addToEach, lookup, type FamilyStep, type Identified } from './shared';

interface Finding {
  readonly row: PhenotypeRow;
  readonly observed: boolean;
  readonly term: Term | undefined;
}

/** Nothing, for a row that is neither positive nor negative. */
export function findingOf(row: PhenotypeRow, hpo: Ontology): Finding | undefined {
  const answer = row.observed?.trim().toLowerCase();
  if (answer !== 'positive' && answer !== 'negative') return undefined;
  return { row, observed: answer === 'positive', term: hpo.find(hpoId(row.hpo_id_phenotype ?? '')) };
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

/** Each known term and all its ancestors, once each, with the ages of the findings at or below it. */
function termsOf(findings: readonly Finding[], hpo: Ontology): PhenotypeTerm[] {
  const ages = new Map<Term, number[]>();
  const tagged = new Set<Term>();
  for (const { row, term } of findings) {
    if (!term) continue;
    tagged.add(term);
    for (const reached of [term, ...hpo.ancestorsOf(term)]) {
      const known = ages.get(reached) ?? [];
      ages.set(reached, known);
      if (typeof row.age_at_event_days === 'number') known.push(row.age_at_event_days);
    }
  }
  return [...ages.keys()].sort(byKey(({ id }) => id)).map((term) => ({
    name: term.label,
    parents: term.parents,
    is_tagged: tagged.has(term),
    is_leaf: term.isLeaf && tagged.has(term),
    age_at_event_days: sortedDistinct(ages.get(term) ?? []),
  }));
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

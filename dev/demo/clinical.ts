import type { Draft } from './draft';
import { ancestorsOf, HPO_TERMS, MONDO_TERMS, type DemoTerm } from './ontology';
import type { DemoRow } from './tables';

const isSpecific = (term: DemoTerm): boolean => ancestorsOf(term).length > 2;
export const FINDINGS = HPO_TERMS.filter(isSpecific);
const DISEASES = MONDO_TERMS.filter(isSpecific);
const OBSERVED = [...Array<string>(12).fill('Positive'), 'Negative', 'Negative', 'Negative', ' positive', 'Unknown'];

function addPhenotype(draft: Draft, person: DemoRow, term: DemoTerm, observed: string): void {
  const { random } = draft;
  draft.add('phenotype', {
    external_id: random.mostly(`finding-${random.between(1, 99_999)}`),
    participant_id: person.kf_id,
    source_text_phenotype: term.name,
    hpo_id_phenotype: random.chance(0.05) ? term.id.replace(':', '_') : term.id,
    snomed_id_phenotype: random.chance(0.2) ? `SNOMEDCT:9${term.id.slice(-4)}` : null,
    observed,
    age_at_event_days: random.mostly(random.between(0, 12) * 365),
  });
}

/** `familial` is a finding that the whole family has, if there is one. */
export function addPhenotypes(draft: Draft, person: DemoRow, familial: DemoTerm | undefined): void {
  const { random } = draft;
  const unknown = { id: 'HP:9999999', name: 'Finding, "not yet named"', parents: [] };
  if (familial) addPhenotype(draft, person, familial, 'Positive');
  for (let left = person.affected_status ? random.between(5, 14) : random.between(0, 4); left > 0; left--) {
    const isUnknown = draft.hasUnknownTerms && random.chance(0.03);
    addPhenotype(draft, person, isUnknown ? unknown : random.pick(FINDINGS), random.pick(OBSERVED));
  }
}

export function addDiagnoses(draft: Draft, person: DemoRow): DemoRow[] {
  const { random } = draft;
  return Array.from({ length: person.affected_status ? random.between(1, 2) : 0 }, () => {
    const disease = random.pick(DISEASES);
    const isTumour = disease.name.includes('tumour');
    return draft.add('diagnosis', {
      external_id: `diagnosis-${random.between(1, 99_999)}`,
      participant_id: person.kf_id,
      source_text_diagnosis: `${disease.name}, as referred`,
      diagnosis_category: isTumour ? 'Cancer' : 'Structural Birth Defect',
      source_text_tumor_location: isTumour ? random.pick(['Brain', 'Brain;Spine', 'Abdomen;']) : null,
      age_at_event_days: random.mostly(random.between(0, 6000)),
      mondo_id_diagnosis: random.chance(0.8) ? disease.id : random.pick([...draft.unknownTerm('MONDO:9999999'), null]),
      icd_id_diagnosis: random.mostly(`Q${random.between(10, 89)}.${random.between(0, 9)}`),
      uberon_id_tumor_location: isTumour ? 'UBERON:9000001' : null,
      ncit_id_diagnosis: random.pick(['NCIT:C900004', 'NCIT:C900004', ...draft.unknownTerm('NCIT:C999999'), null]),
      spatial_descriptor: random.pick(['Left', 'Right', null]),
    });
  });
}

export function addOutcomes(draft: Draft, person: DemoRow): void {
  const { random } = draft;
  for (let left = random.between(0, 2); left > 0; left--) {
    draft.add('outcome', {
      participant_id: person.kf_id,
      vital_status: random.chance(0.1) ? 'Deceased' : 'Alive',
      disease_related: random.pick(['Yes', 'No', null]),
      age_at_event_days: random.mostly(random.between(30, 9000)),
    });
  }
}

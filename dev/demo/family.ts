import { addDiagnoses, addOutcomes, addPhenotypes, FINDINGS } from './clinical';
import type { Draft } from './draft';
import { addFile, addSpecimen } from './genomic';
import type { DemoRow } from './tables';

const RELATIVES = {
  Mother: { gender: 'Female', converse: 'Child' },
  Father: { gender: 'Male', converse: 'Child' },
  Sister: { gender: 'Female', converse: 'Sibling' },
  Uncle: { gender: 'Male', converse: null },
};

/** The proband's relatives. Families take these in turn, so even a small study has each. Null: no family at all. */
const SHAPES: ((keyof typeof RELATIVES)[] | null)[] = [
  ['Mother', 'Father'],
  ['Mother'],
  [],
  null,
  ['Mother', 'Father', 'Sister'],
  ['Father', 'Sister'],
  ['Uncle'],
  ['Mother', 'Father'],
  ['Mother', 'Father'],
  ['Mother', 'Father'],
];

function addParticipant(draft: Draft, family: DemoRow | undefined, isProband: boolean, gender: string): DemoRow {
  const { random } = draft;
  const isAffected = isProband || random.chance(0.15);
  return draft.add('participant', {
    external_id: `person-${draft.data.tables.participant.length + 1}`,
    study_id: draft.studyId,
    family_id: family?.kf_id ?? null,
    is_proband: isProband,
    race: random.mostly(random.pick(['Asian', 'Black or African American', 'White', 'More Than One Race'])),
    ethnicity: random.mostly(random.pick(['Hispanic or Latino', 'Not Hispanic or Latino'])),
    gender,
    affected_status: isAffected,
    diagnosis_category: isAffected ? random.pick(['Cancer', 'Structural Birth Defect']) : null,
    alias_group_id: random.chance(0.05) ? `AG_${random.id()}` : null,
  });
}

/** Adds the study's family number `index` with all its rows, and returns a biospecimen of each member. */
export function addFamily(draft: Draft, index: number): DemoRow[] {
  const { random } = draft;
  const shape = SHAPES[index % SHAPES.length];
  const family = shape ? draft.add('family', { external_id: `family-${index + 1}` }) : undefined;
  const proband = addParticipant(draft, family, true, random.pick(['Female', 'Male']));
  const relatives = (shape ?? []).map((relation) => {
    const { gender, converse } = RELATIVES[relation];
    const relative = addParticipant(draft, family, false, gender);
    const isReversed = converse !== null && random.chance(0.3);
    draft.add('family_relationship', {
      participant1_id: (isReversed ? proband : relative).kf_id,
      participant2_id: (isReversed ? relative : proband).kf_id,
      participant1_to_participant2_relation: isReversed ? converse : relation,
      participant2_to_participant1_relation: isReversed ? relation : converse,
    });
    return relative;
  });

  const familial = index % 3 === 0 ? random.pick(FINDINGS) : undefined;
  const specimens = [proband, ...relatives].map((person) => {
    addPhenotypes(draft, person, familial);
    addOutcomes(draft, person);
    for (const diagnosis of addDiagnoses(draft, person)) {
      if (diagnosis.diagnosis_category === 'Cancer') addSpecimen(draft, person, diagnosis);
    }
    return addSpecimen(draft, person);
  });
  if (specimens.length > 1) addFile(draft, 'Variant Calls', specimens);
  return specimens;
}

import { TerminalError, type Model } from '../../../index';
import type { Condition, TableRequest, Tables } from '../../../toolkit';
import * as rows from '../generated/rows';

/** The rows of a table that count: those that are visible, and whose parents count. This is consent. */
function visible<Row>(table: string, model: Model<Row>, ...where: Condition[]): TableRequest<Row> {
  return { table, model, key: 'kf_id', where: [{ column: 'visible', equals: true }, ...where] };
}

const childOf = (foundIn: TableRequest<unknown>, column = `${foundIn.table}_id`): Condition => ({
  column,
  foundIn,
  as: 'kf_id',
});
const namedBy = (foundIn: TableRequest<unknown>, as: string): Condition => ({ column: 'kf_id', foundIn, as });

export const visibleStudies = visible('study', rows.StudyRow);

/** Only their ids are read, to withdraw what was published of them. */
export const hiddenStudies: TableRequest<rows.AnyRow> = {
  table: 'study',
  model: rows.AnyRow,
  where: [{ column: 'visible', equals: false }],
};

export const noSuchStudy = (id: string): TerminalError =>
  new TerminalError(
    `The study ${id} is hidden, or is not in the source.`,
    'Check --study, or leave it out for every visible study.',
  );

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the row types are inferred from the models
export function studyRequests(studyId: string) {
  const study = visible('study', rows.StudyRow, { column: 'kf_id', equals: studyId });
  const participant = visible('participant', rows.ParticipantRow, childOf(study));
  const diagnosis = visible('diagnosis', rows.DiagnosisRow, childOf(participant));
  const biospecimen = visible('biospecimen', rows.BiospecimenRow, childOf(participant));
  const fileLink = visible('biospecimen_genomic_file', rows.BiospecimenGenomicFileRow, childOf(biospecimen));
  const file = visible('genomic_file', rows.GenomicFileRow, namedBy(fileLink, 'genomic_file_id'));
  const experimentLink = visible(
    'sequencing_experiment_genomic_file',
    rows.SequencingExperimentGenomicFileRow,
    childOf(file),
  );
  // They are read in this order. The slow ones come first, so that checking them overlaps with reading the rest.
  return {
    fileLink,
    file,
    experimentLink,
    experiment: visible(
      'sequencing_experiment',
      rows.SequencingExperimentRow,
      namedBy(experimentLink, 'sequencing_experiment_id'),
    ),
    phenotype: visible('phenotype', rows.PhenotypeRow, childOf(participant)),
    study,
    participant,
    family: visible('family', rows.AnyRow, namedBy(participant, 'family_id')),
    relationship: visible(
      'family_relationship',
      rows.FamilyRelationshipRow,
      childOf(participant, 'participant1_id'),
      childOf(participant, 'participant2_id'),
    ),
    diagnosis,
    outcome: visible('outcome', rows.OutcomeRow, childOf(participant)),
    biospecimen,
    diagnosisLink: visible(
      'biospecimen_diagnosis',
      rows.BiospecimenDiagnosisRow,
      childOf(biospecimen),
      childOf(diagnosis),
    ),
    center: visible('sequencing_center', rows.SequencingCenterRow),
  };
}

export type StudyTables = Tables<ReturnType<typeof studyRequests>>;

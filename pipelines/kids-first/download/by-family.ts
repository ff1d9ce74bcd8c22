import { expr, type Dataset } from '../../../index';
import type { SequencingExperiment } from '../generated/facts';
import type {
  BiospecimenRow,
  DiagnosisRow,
  GenomicFileRow,
  OutcomeRow,
  ParticipantRow,
  PhenotypeRow,
} from '../generated/rows';
import { isIndexFile } from '../documents/genomic-file';
import type { StudyTables } from './requests';

/** `relative_id` is the `relation` of `participant_id`. */
export interface Relation {
  readonly participant_id: string;
  readonly relative_id: string;
  readonly relation?: string | null;
}

export interface FileLink {
  readonly participant_id: string;
  readonly biospecimen_id: string;
  readonly genomic_file_id: string;
}

export interface DiagnosisLink {
  readonly diagnosis_id: string;
  readonly biospecimen_id: string;
}

/** What the steps read about some families. A file or a diagnosis stands beside every family that links to it. */
export interface FamilyRows {
  readonly participants: ParticipantRow;
  readonly relations: Relation;
  readonly outcomes: OutcomeRow;
  readonly diagnoses: DiagnosisRow;
  readonly diagnosisLinks: DiagnosisLink;
  readonly phenotypes: PhenotypeRow;
  readonly biospecimens: BiospecimenRow & { readonly sequencing_center?: string | null };
  readonly biospecimenDiagnoses: DiagnosisRow & { readonly biospecimen_id: string };
  readonly fileLinks: FileLink;
  readonly files: GenomicFileRow;
  readonly experiments: SequencingExperiment & { readonly genomic_file_id: string };
}

/** `household` is the family's id, or the participant's own where there is no family. */
export type ByFamily = {
  readonly [Name in keyof FamilyRows]: Dataset<FamilyRows[Name] & { readonly household: string }>;
};

async function withoutIndexFiles(files: Dataset<GenomicFileRow>): Promise<Dataset<GenomicFileRow>> {
  const types = (await files.select('data_type').distinct().toArray()).map(({ data_type }) => data_type ?? null);
  return files.filter('data_type', 'not in', types.filter(isIndexFile)).materialize();
}

function bothWays({ relationship }: StudyTables): Dataset<Relation> {
  const forward = relationship
    .rename({
      participant2_id: 'participant_id',
      participant1_id: 'relative_id',
      participant1_to_participant2_relation: 'relation',
    })
    .select('participant_id', 'relative_id', 'relation');
  const backward = relationship
    .rename({
      participant1_id: 'participant_id',
      participant2_id: 'relative_id',
      participant2_to_participant1_relation: 'relation',
    })
    .select('participant_id', 'relative_id', 'relation');
  return forward.union(backward);
}

/** Says of every row which family needs it. The id of a hidden family or centre ends here: only a visible row can give it back. */
export async function byFamily(tables: StudyTables): Promise<ByFamily> {
  const families = tables.family
    .select('kf_id')
    .withColumn(
      'family_id',
      expr((row) => row.kf_id),
    )
    .rename({ kf_id: 'claimed' });
  const centers = tables.center
    .withColumn(
      'sequencing_center_id',
      expr((row) => row.kf_id),
    )
    .rename({ kf_id: 'claimed', name: 'sequencing_center' })
    .drop('visible');

  const participants = await tables.participant
    .rename({ family_id: 'claimed' })
    .join(families, { on: 'claimed', type: 'left' })
    .drop('claimed')
    .withColumn(
      'household',
      expr((row) => row.family_id.coalesce(row.kf_id)),
    )
    .materialize();
  const households = participants.select('kf_id', 'household').rename({ kf_id: 'participant_id' });
  const on = 'participant_id';

  const diagnoses = tables.diagnosis.join(households, { on });
  const biospecimens = await tables.biospecimen
    .rename({ sequencing_center_id: 'claimed' })
    .join(centers, { on: 'claimed', type: 'left' })
    .drop('claimed')
    .join(households, { on })
    .materialize();
  const specimenOwners = biospecimens
    .select('kf_id', 'participant_id', 'household')
    .rename({ kf_id: 'biospecimen_id' });
  const diagnosisLinks = tables.diagnosisLink.select('diagnosis_id', 'biospecimen_id').distinct();

  const files = await withoutIndexFiles(tables.file);
  const fileLinks = await tables.fileLink
    .select('biospecimen_id', 'genomic_file_id')
    .distinct()
    .join(files, { on: { genomic_file_id: 'kf_id' }, type: 'semi' })
    .join(specimenOwners, { on: 'biospecimen_id' })
    .materialize();
  const fileHouseholds = fileLinks.select('genomic_file_id', 'household').distinct();
  const experimentLinks = tables.experimentLink.select('sequencing_experiment_id', 'genomic_file_id').distinct();

  return {
    participants,
    relations: bothWays(tables).join(households, { on }),
    outcomes: tables.outcome.join(households, { on }),
    diagnoses,
    diagnosisLinks: diagnosisLinks.join(diagnoses.select('kf_id', 'household'), { on: { diagnosis_id: 'kf_id' } }),
    phenotypes: tables.phenotype.join(households, { on }),
    biospecimens,
    biospecimenDiagnoses: tables.diagnosis
      .join(diagnosisLinks, { on: { kf_id: 'diagnosis_id' } })
      .join(specimenOwners.drop('participant_id'), { on: 'biospecimen_id' }),
    fileLinks,
    files: files.join(fileHouseholds, { on: { kf_id: 'genomic_file_id' } }),
    experiments: await tables.experiment
      .rename({ sequencing_center_id: 'claimed' })
      .join(centers.drop('sequencing_center'), { on: 'claimed', type: 'left' })
      .drop('claimed')
      .join(experimentLinks, { on: { kf_id: 'sequencing_experiment_id' } })
      .join(fileHouseholds, { on: 'genomic_file_id' })
      .materialize(),
  };
}

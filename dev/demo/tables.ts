/** The columns that follow `kf_id` and `visible`: text unless a type follows the colon, `!` if required, `>` for a foreign key. */
const LAYOUT = {
  study: `external_id! data_access_authority! version name program domain short_code short_name attribution
    release_status`,
  family: 'external_id',
  participant: `external_id study_id!>study family_id>family is_proband:boolean race ethnicity gender
    affected_status:boolean diagnosis_category alias_group_id`,
  family_relationship: `participant1_id!>participant participant2_id!>participant
    participant1_to_participant2_relation! participant2_to_participant1_relation`,
  diagnosis: `external_id participant_id!>participant source_text_diagnosis diagnosis_category
    source_text_tumor_location age_at_event_days:integer mondo_id_diagnosis icd_id_diagnosis uberon_id_tumor_location
    ncit_id_diagnosis spatial_descriptor`,
  phenotype: `external_id participant_id!>participant source_text_phenotype hpo_id_phenotype snomed_id_phenotype
    observed age_at_event_days:integer`,
  outcome: 'participant_id!>participant vital_status disease_related age_at_event_days:integer',
  sequencing_center: 'name!',
  biospecimen: `participant_id!>participant sequencing_center_id!>sequencing_center external_sample_id
    external_aliquot_id source_text_tissue_type composition source_text_anatomical_site age_at_event_days:integer
    source_text_tumor_descriptor shipment_origin analyte_type! concentration_mg_per_ml:float8 volume_ul:float8
    shipment_date:timestamp uberon_id_anatomical_site ncit_id_tissue_type ncit_id_anatomical_site spatial_descriptor
    method_of_sample_procurement consent_type dbgap_consent_code duo_ids:text[]`,
  biospecimen_diagnosis: 'biospecimen_id!>biospecimen diagnosis_id!>diagnosis',
  genomic_file: `external_id latest_did!:uuid data_type file_format is_harmonized:boolean reference_genome
    controlled_access:boolean availability`,
  biospecimen_genomic_file: 'biospecimen_id!>biospecimen genomic_file_id!>genomic_file',
  sequencing_experiment: `external_id! sequencing_center_id!>sequencing_center experiment_date:timestamp
    experiment_strategy! library_name library_strand library_selection library_prep is_paired_end!:boolean platform!
    instrument_model max_insert_size:integer mean_insert_size:float8 mean_depth:float8 total_reads:bigint
    mean_read_length:float8`,
  sequencing_experiment_genomic_file: 'sequencing_experiment_id!>sequencing_experiment genomic_file_id!>genomic_file',
};

export type DemoTableName = keyof typeof LAYOUT;
export const TABLE_NAMES = Object.keys(LAYOUT) as DemoTableName[];

/** Timestamps are text, such as `2021-03-04 00:00:00`. The writers take a bigint wherever they take a number. */
export type DemoValue = string | number | bigint | boolean | string[] | null;

export interface DemoRow {
  kf_id: string;
  visible: boolean;
  [column: string]: DemoValue;
}

export interface IndexdRecord {
  did: string;
  file_name: string;
  size: number | bigint;
  acl: string[];
  authz?: string[];
  urls: string[];
}

export interface StudyData {
  tables: Record<DemoTableName, DemoRow[]>;
  indexd: IndexdRecord[];
}

export interface DemoColumn {
  readonly name: string;
  readonly type: string;
  readonly required: boolean;
  readonly references: string | undefined;
}

export function columnsOf(table: DemoTableName): DemoColumn[] {
  return `kf_id! visible!:boolean ${LAYOUT[table]}`.split(/\s+/).map((column) => ({
    name: column.replace(/[!:>].*/, ''),
    type: column.split(':')[1] ?? 'text',
    required: column.includes('!'),
    references: column.split('>')[1],
  }));
}

export function byTable<T>(make: (table: DemoTableName) => T): Record<DemoTableName, T> {
  return Object.fromEntries(TABLE_NAMES.map((table) => [table, make(table)])) as Record<DemoTableName, T>;
}

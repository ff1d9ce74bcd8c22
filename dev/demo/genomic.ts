import type { Draft } from './draft';
import { DUO_LABELS } from './ontology';
import type { DemoRow } from './tables';

export const GEN3_HOST = 'gen3.example.org';
export const DCF_HOST = 'dcf.example.org';

const FILE_KINDS = {
  'Aligned Reads': { format: 'cram', largest: 120e9 },
  'Aligned Reads Index': { format: 'crai', largest: 3e6 },
  gVCF: { format: 'g.vcf', largest: 9e9 },
  'Variant Calls': { format: 'vcf', largest: 2e9 },
  'Gene Expression': { format: 'tsv', largest: 5e6 },
  'Quality Report': { format: 'html', largest: 1e6 },
};

/** Adds a file, its indexd record, and its links to `specimens`. */
export function addFile(draft: Draft, dataType: keyof typeof FILE_KINDS, specimens: DemoRow[]): DemoRow {
  const { random } = draft;
  const { format, largest } = FILE_KINDS[dataType];
  const did = random.uuid();
  const name = `${did.slice(0, 13)}.${format}`;
  const isOpen = dataType === 'Gene Expression';
  const file = draft.add('genomic_file', {
    external_id: `file-${did.slice(-12)}`,
    latest_did: did,
    data_type: dataType,
    file_format: format,
    is_harmonized: random.chance(0.9),
    reference_genome: random.mostly('GRCh38'),
    controlled_access: !isOpen,
    availability: random.chance(0.9) ? 'Immediate Download' : 'Cold Storage',
  });
  draft.data.indexd.push({
    did,
    file_name: name,
    size: random.between(largest / 10, largest),
    acl: isOpen ? ['*'] : [draft.studyId, `${draft.accession}.c1`],
    urls: [random.chance(0.85) ? `s3://made-up-study/${name}` : `https://${DCF_HOST}/data/${did}`],
  });
  for (const { kf_id } of specimens) {
    draft.add('biospecimen_genomic_file', { biospecimen_id: kf_id, genomic_file_id: file.kf_id });
  }
  return file;
}

function addExperiment(draft: Draft, centre: DemoRow, isRna: boolean, files: DemoRow[]): void {
  const { random } = draft;
  const experiment = draft.add('sequencing_experiment', {
    external_id: `run-${random.between(100_000, 999_999)}`,
    sequencing_center_id: centre.kf_id,
    experiment_date: random.mostly(random.timestamp()),
    experiment_strategy: isRna ? 'RNA-Seq' : random.pick(['WGS', 'WGS', 'WXS']),
    library_name: `library-${random.between(1, 999)}`,
    library_strand: isRna ? 'First Stranded' : null,
    library_selection: random.mostly('Random'),
    library_prep: isRna ? 'polyA' : null,
    is_paired_end: random.chance(0.9),
    platform: random.chance(0.9) ? 'Illumina' : 'PacBio',
    instrument_model: random.mostly(random.pick(['Reader 100', 'Reader 200'])),
    max_insert_size: random.mostly(random.between(500, 900)),
    mean_insert_size: random.mostly(random.between(2500, 4500) / 10),
    mean_depth: random.mostly(random.between(2500, 6000) / 100),
    total_reads: random.mostly(random.between(4e8, 6e9)),
    mean_read_length: random.mostly(151),
  });
  for (const { kf_id } of files) {
    draft.add('sequencing_experiment_genomic_file', {
      sequencing_experiment_id: experiment.kf_id,
      genomic_file_id: kf_id,
    });
  }
}

/** Adds a biospecimen, a tumour's if a diagnosis is given, and for most of them an experiment and its files. */
export function addSpecimen(draft: Draft, person: DemoRow, diagnosis?: DemoRow): DemoRow {
  const { random } = draft;
  const centre = random.pick(draft.data.tables.sequencing_center);
  const isRna = diagnosis !== undefined && random.chance(0.5);
  const duoIds = [...Object.keys(DUO_LABELS), ...draft.unknownTerm('DUO:9999999')];
  const specimen = draft.add('biospecimen', {
    participant_id: person.kf_id,
    sequencing_center_id: centre.kf_id,
    external_sample_id: `sample-${random.between(1, 999_999)}`,
    external_aliquot_id: `00${random.between(100, 999)}`,
    source_text_tissue_type: diagnosis ? 'Tumor' : 'Normal',
    composition: diagnosis ? 'Solid Tissue' : random.pick(['Blood', 'Saliva']),
    source_text_anatomical_site: random.mostly(random.pick(['Arm', 'Mouth', 'Brain;Spine'])),
    age_at_event_days: random.mostly(random.between(0, 15_000)),
    source_text_tumor_descriptor: diagnosis ? random.pick(['Primary', 'Recurrence']) : null,
    shipment_origin: random.mostly('Made-up Children’s Hospital'),
    analyte_type: isRna ? 'RNA' : 'DNA',
    concentration_mg_per_ml: random.mostly(random.between(100, 20_000) / 100),
    volume_ul: random.mostly(random.between(20, 200)),
    shipment_date: random.mostly(random.timestamp()),
    uberon_id_anatomical_site: random.mostly('UBERON:9000002'),
    ncit_id_tissue_type: diagnosis ? 'NCIT:C900002' : 'NCIT:C900001',
    ncit_id_anatomical_site: random.pick(['NCIT:C900003', ...draft.unknownTerm('NCIT:C999999'), null]),
    spatial_descriptor: diagnosis?.spatial_descriptor ?? null,
    method_of_sample_procurement: diagnosis ? 'Biopsy' : null,
    consent_type: random.pick(['GRU', 'HMB']),
    dbgap_consent_code: `${draft.accession}.c1`,
    duo_ids: random.mostly(duoIds.filter(() => random.chance(0.5))),
  });
  if (diagnosis) draft.add('biospecimen_diagnosis', { biospecimen_id: specimen.kf_id, diagnosis_id: diagnosis.kf_id });
  if (random.chance(0.05)) return specimen;

  const dataTypes = ['Aligned Reads', 'Aligned Reads Index', isRna ? 'Gene Expression' : 'gVCF'] as const;
  addExperiment(
    draft,
    centre,
    isRna,
    dataTypes.map((dataType) => addFile(draft, dataType, [specimen])),
  );
  if (random.chance(0.1)) addFile(draft, 'Quality Report', [specimen]);
  return specimen;
}

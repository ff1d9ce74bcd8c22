import type { Random } from './random';
import { byTable, columnsOf, type DemoValue, type DemoRow, type StudyData, type DemoTableName } from './tables';

const ID_PREFIXES: Record<DemoTableName, string> = {
  study: 'SD',
  family: 'FM',
  participant: 'PT',
  family_relationship: 'FR',
  diagnosis: 'DG',
  phenotype: 'PH',
  outcome: 'OC',
  sequencing_center: 'SC',
  biospecimen: 'BS',
  biospecimen_diagnosis: 'BD',
  genomic_file: 'GF',
  biospecimen_genomic_file: 'BG',
  sequencing_experiment: 'SE',
  sequencing_experiment_genomic_file: 'SG',
};

/** In each table one row in this many is hidden, late enough to leave the first families' members alone. */
const HIDE_EVERY = 37;

/** A study that is being generated. */
export class Draft {
  readonly data: StudyData = { tables: byTable(() => []), indexd: [] };
  readonly accession: string;
  private readonly blanks = byTable((table) => Object.fromEntries(columnsOf(table).map(({ name }) => [name, null])));

  constructor(
    readonly studyId: string,
    readonly random: Random,
    readonly hasUnknownTerms: boolean,
  ) {
    this.accession = `phs9${random.between(10_000, 99_999)}`;
  }

  /** The id of a term that the reference lacks, as one more choice, if the study may have such terms. */
  unknownTerm(id: string): string[] {
    return this.hasUnknownTerms ? [id] : [];
  }

  /** Adds a row with a new id, and null in the columns not given. */
  add(table: DemoTableName, cells: Record<string, DemoValue>): DemoRow {
    const rows = this.data.tables[table];
    const kf_id = `${ID_PREFIXES[table]}_${this.random.id()}`;
    const row = { ...this.blanks[table], kf_id, visible: (rows.length + 1) % HIDE_EVERY !== 0, ...cells };
    rows.push(row);
    return row;
  }
}

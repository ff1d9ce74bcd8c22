import { UsageError } from '../../core/errors';
import { Draft } from './draft';
import { addFamily } from './family';
import { addFile } from './genomic';
import { Random } from './random';
import { byTable, type DemoRow, type StudyData } from './tables';

export interface StudyOptions {
  readonly seed: number;
  readonly studyId: string;
  /** One in ten is a lone participant with no family row. A family has 2.5 members on average. */
  readonly families: number;
  /** Whether some rows name terms that the reference lacks, which a run warns of. Default: they do. */
  readonly unknownTerms?: boolean;
}

/** A made-up study: the same options give the same rows. */
export function generateStudy({ seed, studyId, families, unknownTerms = true }: StudyOptions): StudyData {
  if (!Number.isInteger(families) || families < 0) {
    throw new UsageError('The number of families is not usable.', 'Give a whole number, 0 or more.');
  }
  const draft = new Draft(studyId, new Random(`${seed} ${studyId}`), unknownTerms);
  const code = studyId.replace(/^SD_/, '');
  draft.add('study', {
    kf_id: studyId,
    external_id: draft.accession,
    data_access_authority: 'dbGaP',
    version: 'v1.p1',
    name: `Made-up study ${code} of childhood cancer and birth defects`,
    program: 'Kids First',
    domain: 'CANCERANDBIRTHDEFECT',
    short_code: `KF-${code}`,
    short_name: `Made-up study ${code}`,
    attribution: `https://example.org/studies/${code}`,
    release_status: 'Released',
  });
  draft.add('sequencing_center', { name: 'Harbour Genome Center' });
  draft.add('sequencing_center', { name: 'Institut génomique, Côte Est' });
  draft.add('sequencing_center', { name: 'Withdrawn Laboratory', visible: false });

  let previous: DemoRow[] = [];
  for (let index = 0; index < families; index++) {
    const specimens = addFamily(draft, index);
    if (index % 20 === 1) addFile(draft, 'Variant Calls', [...previous, ...specimens]);
    previous = specimens;
  }
  return draft.data;
}

/** Several studies in one set of tables. Each has the rows that it would have alone. */
export function generateStudies(studies: readonly StudyOptions[]): StudyData {
  if (new Set(studies.map(({ studyId }) => studyId)).size < studies.length) {
    throw new UsageError('Two generated studies have the same id.', 'Give each its own.');
  }
  const parts = studies.map(generateStudy);
  return {
    tables: byTable((table) => parts.flatMap(({ tables }) => tables[table])),
    indexd: parts.flatMap(({ indexd }) => indexd),
  };
}

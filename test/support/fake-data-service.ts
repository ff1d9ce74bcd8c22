import type { IndexdRecord, DemoRow, StudyData, DemoTableName } from '../../dev/demo';
import type { Handler } from './fake-web';

const PATHS: Record<DemoTableName, string> = {
  study: 'studies',
  family: 'families',
  participant: 'participants',
  family_relationship: 'family-relationships',
  diagnosis: 'diagnoses',
  phenotype: 'phenotypes',
  outcome: 'outcomes',
  sequencing_center: 'sequencing-centers',
  biospecimen: 'biospecimens',
  biospecimen_diagnosis: 'biospecimen-diagnoses',
  genomic_file: 'genomic-files',
  biospecimen_genomic_file: 'biospecimen-genomic-files',
  sequencing_experiment: 'sequencing-experiments',
  sequencing_experiment_genomic_file: 'sequencing-experiment-genomic-files',
};

/** How `study_id` finds the rows of a table: a column's value is in a column of the study's rows of another. */
const ROUTES: Record<Exclude<DemoTableName, 'study'>, [string, DemoTableName, string]> = {
  participant: ['study_id', 'study', 'kf_id'],
  family: ['kf_id', 'participant', 'family_id'],
  family_relationship: ['participant1_id', 'participant', 'kf_id'],
  diagnosis: ['participant_id', 'participant', 'kf_id'],
  phenotype: ['participant_id', 'participant', 'kf_id'],
  outcome: ['participant_id', 'participant', 'kf_id'],
  biospecimen: ['participant_id', 'participant', 'kf_id'],
  biospecimen_diagnosis: ['biospecimen_id', 'biospecimen', 'kf_id'],
  biospecimen_genomic_file: ['biospecimen_id', 'biospecimen', 'kf_id'],
  genomic_file: ['kf_id', 'biospecimen_genomic_file', 'genomic_file_id'],
  sequencing_experiment_genomic_file: ['genomic_file_id', 'genomic_file', 'kf_id'],
  sequencing_experiment: ['kf_id', 'sequencing_experiment_genomic_file', 'sequencing_experiment_id'],
  sequencing_center: ['kf_id', 'sequencing_experiment', 'sequencing_center_id'],
};

/**
 * The Kids First data service. `visible` filters only the table asked for, and `next` forgets it and `limit`.
 * Listing a file that indexd does not know deletes it from `tables`.
 */
export function dataServiceOf({ tables, indexd }: StudyData, { maxLimit = 1000, gen3Host = '' } = {}): Handler {
  const records = new Map(indexd.map((record) => [record.did, record]));

  function ofStudy(table: DemoTableName, study: string): DemoRow[] {
    if (table === 'study') return tables.study.filter(({ kf_id }) => kf_id === study);
    const [column, other, as] = ROUTES[table];
    const wanted = new Set(ofStudy(other, study).map((row) => row[as]));
    return tables[table].filter((row) => wanted.has(row[column]));
  }

  function entity(table: DemoTableName, row: DemoRow) {
    const _links: Record<string, string | null> = { self: `/${PATHS[table]}/${row.kf_id}` };
    const fields: Record<string, unknown> = { created_at: '2020-01-02T03:04:05.678901+00:00' };
    for (const [column, value] of Object.entries(row)) {
      const target = PATHS[column.replace(/\d?_id$/, '') as DemoTableName];
      if (target) _links[column.slice(0, -3)] = value === null ? null : `/${target}/${encodeURIComponent(`${value}`)}`;
      else fields[column] = column.endsWith('_date') && value ? `${`${value}`.replace(' ', 'T')}+00:00` : value;
    }
    const record = records.get(row.latest_did as string);
    if (!record) return { ...fields, _links };
    const { did, ...location } = record;
    const access_urls = record.urls.map((url) => (url.startsWith('s3://') ? `https://${gen3Host}/data/${did}` : url));
    return { ...fields, ...location, access_urls, hashes: { etag: 'e' }, metadata: {}, _links };
  }

  return ({ url: { pathname, searchParams: query } }) => {
    const [, path, id] = pathname.split('/');
    const table = (Object.keys(PATHS) as DemoTableName[]).find((name) => PATHS[name] === path);
    const _status = { code: 200, message: 'success' };
    const notFound = { status: 404, json: { _status: { code: 404, message: 'not found' } } };
    if (!table) return notFound;
    if (id !== undefined) {
      const row = tables[table].find(({ kf_id }) => kf_id === decodeURIComponent(id));
      if (!row) return notFound;
      const { _links, ...results } = entity(table, row);
      return { json: { _status, _links, results } };
    }
    if (table === 'genomic_file') tables[table] = tables[table].filter((row) => records.has(row.latest_did as string));
    const [study, visible, after] = [query.get('study_id'), query.get('visible'), Number(query.get('after'))];
    const limit = Math.min(Number(query.get('limit') ?? 100), maxLimit);
    const rows = (study === null ? tables[table] : ofStudy(table, study)).filter(
      (row) => visible === null || `${row.visible}` === visible,
    );
    const positions = new Map(tables[table].map((row, at) => [row, at + 1]));
    const page = rows.filter((row) => positions.get(row)! > after).slice(0, limit);
    const link = (cursor?: number) =>
      `/${path}?${new URLSearchParams({ after: `${cursor}`, ...(study !== null && { study_id: study }) })}`;
    const next = page.length === limit ? link(positions.get(page[limit - 1]!)) : undefined;
    const results = page.map((row) => entity(table, row));
    return { json: { _status, _links: { self: link(after), next }, limit, total: rows.length, results } };
  };
}

/** Gen3's indexd. It leaves out unknown ids, and refuses an empty list. */
export function indexdOf(records: readonly IndexdRecord[]): Handler {
  return ({ method, url, headers, body }) => {
    if (method !== 'POST' || !url.pathname.endsWith('/bulk/documents')) return { status: 404 };
    const ids = new Set(headers['content-type'] === 'application/json' ? JSON.parse(body) : []);
    if (!ids.size) return { status: 400, json: { error: 'No ids provided' } };
    return { json: records.filter(({ did }) => ids.has(did)).map((record) => ({ ...record, rev: '1', hashes: {} })) };
  };
}

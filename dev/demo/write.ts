import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { csv, lines } from './csv';
import {
  ancestorsOf,
  DATA_CATEGORIES,
  DUO_LABELS,
  HPO_TERMS,
  labelOf,
  MONDO_TERMS,
  NCIT_NAMES,
  type DemoTerm,
} from './ontology';
import { TABLE_NAMES, type IndexdRecord, type StudyData } from './tables';

/** `size` is written by hand, since JSON.stringify refuses a bigint. */
function indexdLine({ size, ...rest }: IndexdRecord): string {
  return `${JSON.stringify(rest).slice(0, -1)},"size":${size.toString()}}`;
}

/** Writes `<table>.csv` for each table, and `indexd.ndjson`. */
export async function writeTables(data: StudyData, folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  for (const table of TABLE_NAMES) await writeFile(join(folder, `${table}.csv`), csv(table, data.tables[table]));
  await writeFile(join(folder, 'indexd.ndjson'), lines(data.indexd, indexdLine));
}

function termLines(terms: readonly DemoTerm[]): string[] {
  const inner = new Set(terms.flatMap(({ parents }) => parents));
  const brief = ({ id, name, parents }: DemoTerm): object => ({ id, name, parents: parents.map(labelOf) });
  return terms.map((term) =>
    JSON.stringify({ ...brief(term), ancestors: ancestorsOf(term).map(brief), is_leaf: !inner.has(term) }),
  );
}

/** Writes the made-up ontologies and code lists that generated studies refer to. */
export async function writeReference(folder: string): Promise<void> {
  const files = {
    'hpo_terms.json.gz': termLines(HPO_TERMS),
    'mondo_terms.json.gz': termLines(MONDO_TERMS),
    'ncit.tsv.gz': Object.entries(NCIT_NAMES).map((entry) => entry.join('\t')),
    'duo.csv': [
      'id,shorthand,label,description',
      ...Object.entries(DUO_LABELS).map(([id, label]) => `${id},U${id.slice(-1)},${label},"Permits ${label}, only."`),
    ],
    'data_category_existing_data.tsv': [
      'data_category\tavailable_data_types',
      ...Object.entries(DATA_CATEGORIES).map(([category, types]) => `${category}\t${types.join(',')}`),
    ],
  };
  await mkdir(folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    const text = `${content.join('\n')}\n`;
    await writeFile(join(folder, name), name.endsWith('.gz') ? gzipSync(text) : text);
  }
}

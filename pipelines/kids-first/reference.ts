import type { Task } from '../../index';
import { labelOf, loadJson, Ontology, sortedDistinct, type OntologyData, type StoredJson } from '../../toolkit';
import type { DataCategoryRow, DuoRow, NcitRow } from './generated/rows';

export interface ReferenceData {
  readonly hpo: OntologyData;
  readonly mondo: OntologyData;
  readonly ncit: readonly NcitRow[];
  readonly duo: readonly DuoRow[];
  readonly categories: readonly DataCategoryRow[];
}

export interface Code {
  readonly name: string;
  readonly label: string;
}

export type CodeList = (id: string | null | undefined) => Code | undefined;

/** The ontologies and code lists, ready for look-ups. */
export interface Reference {
  readonly hpo: Ontology;
  readonly mondo: Ontology;
  readonly ncit: CodeList;
  readonly duo: CodeList;
  /** The categories that list one of these data types, in order of name. */
  readonly categoriesOf: (dataTypes: readonly (string | null | undefined)[]) => string[];
}

/** `HP_123` means `HP:123`. */
export const hpoId = (id: string): string => (id.startsWith('HP_') ? `HP:${id.slice('HP_'.length)}` : id);

const folded = (text: string): string => text.trim().toLowerCase();

function codeList(rows: readonly NcitRow[]): CodeList {
  const codes = new Map(
    rows.flatMap(({ id, name }) => (name ? [[id, { name, label: labelOf(name, id) }] as const] : [])),
  );
  return (id) => codes.get(id ?? '');
}

export function referenceFrom({ hpo, mondo, ncit, duo, categories }: ReferenceData): Reference {
  const byType = new Map<string, string[]>();
  for (const { data_category, available_data_types } of categories) {
    for (const type of (available_data_types ?? '').split(',').map(folded).filter(Boolean)) {
      byType.set(type, [...(byType.get(type) ?? []), data_category]);
    }
  }
  return {
    hpo: new Ontology(hpo),
    mondo: new Ontology(mondo),
    ncit: codeList(ncit),
    duo: codeList(duo.map(({ id, label }) => ({ id, name: label }))),
    categoriesOf: (dataTypes) => sortedDistinct(dataTypes.flatMap((type) => byType.get(folded(type ?? '')) ?? [])),
  };
}

/** A thread builds one partition after another, mostly of one study, so it keeps the reference that it used last. */
export async function loadReference(task: Task, file: StoredJson<ReferenceData>): Promise<Reference> {
  const last = await task.context.use({
    key: 'kids-first reference',
    open: (): { checksum?: string; reference?: Reference } => ({}),
  });
  if (last.reference && last.checksum === file.checksum) return last.reference;
  const reference = referenceFrom(await loadJson(task, file));
  Object.assign(last, { checksum: file.checksum, reference });
  return reference;
}

import type { FamilyRows } from './download/by-family';
import { hpoId, type Reference } from './reference';
import { findingOf } from './steps/phenotypes';

type Rows = { readonly [Name in 'phenotypes' | 'diagnoses' | 'biospecimens']: readonly FamilyRows[Name][] };

/** Each use of an id that the reference lacks. The documents leave such a term out, or keep it as written. */
export function* unknownTerms(
  rows: Rows,
  { hpo, mondo, ncit, duo }: Reference,
): Iterable<[ontology: string, id: string]> {
  for (const row of rows.phenotypes) {
    const finding = findingOf(row, hpo);
    if (row.hpo_id_phenotype && finding && !finding.term) yield ['HPO', hpoId(row.hpo_id_phenotype)];
  }
  for (const { mondo_id_diagnosis: mondoId, ncit_id_diagnosis: ncitId } of rows.diagnoses) {
    if (mondoId && !mondo.find(mondoId)) yield ['Mondo', mondoId];
    if (ncitId && !ncit(ncitId)) yield ['NCIt', ncitId];
  }
  for (const { ncit_id_tissue_type: tissue, ncit_id_anatomical_site: site, duo_ids } of rows.biospecimens) {
    for (const id of [tissue, site]) if (id && !ncit(id)) yield ['NCIt', id];
    for (const id of duo_ids) if (!duo(id)) yield ['DUO', id];
  }
}

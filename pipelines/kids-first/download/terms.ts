import type { Dataset } from '../../../index';
import type { BiospecimenRow, DiagnosisRow, PhenotypeRow } from '../generated/rows';
import { hpoId, type Reference } from '../reference';
import { isObserved } from '../steps/phenotypes';
import type { StudyTables } from './requests';

type Uses<Row, Columns extends keyof Row> = readonly (Pick<Row, Columns> & { readonly times: number })[];

/** The ids that a study's rows name, and how often. */
export interface UsedTerms {
  readonly phenotypes: Uses<PhenotypeRow, 'hpo_id_phenotype' | 'observed'>;
  readonly diagnoses: Uses<DiagnosisRow, 'mondo_id_diagnosis' | 'ncit_id_diagnosis'>;
  readonly biospecimens: Uses<BiospecimenRow, 'ncit_id_tissue_type' | 'ncit_id_anatomical_site' | 'duo_ids'>;
}

async function uses<Row, Column extends keyof Row & string>(
  rows: Dataset<Row>,
  ...columns: Column[]
): Promise<Uses<Row, Column>> {
  const counted = rows.groupBy(...columns).aggregate((a) => ({ times: a.count() }));
  return (await counted.toArray()) as unknown as Uses<Row, Column>;
}

export async function usedTerms({ phenotype, diagnosis, biospecimen }: StudyTables): Promise<UsedTerms> {
  return {
    phenotypes: await uses(phenotype, 'hpo_id_phenotype', 'observed'),
    diagnoses: await uses(diagnosis, 'mondo_id_diagnosis', 'ncit_id_diagnosis'),
    biospecimens: await uses(biospecimen, 'ncit_id_tissue_type', 'ncit_id_anatomical_site', 'duo_ids'),
  };
}

/** The ids that the reference lacks. The documents leave such a term out, or keep it as written. */
export function* unknownTerms(
  used: UsedTerms,
  { hpo, mondo, ncit, duo }: Reference,
): Iterable<[ontology: string, id: string, times: number]> {
  for (const { hpo_id_phenotype: id, observed, times } of used.phenotypes) {
    if (id && isObserved(observed) !== undefined && !hpo.find(hpoId(id))) yield ['HPO', hpoId(id), times];
  }
  for (const { mondo_id_diagnosis: mondoId, ncit_id_diagnosis: ncitId, times } of used.diagnoses) {
    if (mondoId && !mondo.find(mondoId)) yield ['Mondo', mondoId, times];
    if (ncitId && !ncit(ncitId)) yield ['NCIt', ncitId, times];
  }
  for (const { ncit_id_tissue_type: tissue, ncit_id_anatomical_site: site, duo_ids, times } of used.biospecimens) {
    for (const id of [tissue, site]) if (id && !ncit(id)) yield ['NCIt', id, times];
    for (const id of duo_ids) if (!duo(id)) yield ['DUO', id, times];
  }
}

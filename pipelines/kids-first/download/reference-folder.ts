import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { TerminalError, type Dataset, type Task } from '../../../index';
import { readFiles, readOntology, requireTable, type Ontology, type ReadOptions } from '../../../toolkit';
import { DataCategoryRow, DuoRow, NcitRow } from '../generated/rows';
import { hpoId, type ReferenceData } from '../reference';
import type { StudyTables } from './requests';

export interface WholeReference {
  readonly hpo: Ontology;
  readonly mondo: Ontology;
  readonly ncit: Dataset<NcitRow>;
  readonly duo: Dataset<DuoRow>;
  readonly categories: Dataset<DataCategoryRow>;
}

/** Such as `hpo_terms.json.gz`, `hp.obo` or `mondo-base.json`. Its content tells its format. */
async function findOntology(folder: string, name: string, prefix = name): Promise<string> {
  const pattern = new RegExp(
    `^(${name}|${prefix})([-_](terms|base|basic|simple|full))?\\.(obo|(nd)?json)(\\.gz)?$`,
    'i',
  );
  const [found, ...others] = (await readdir(folder)).filter((file) => pattern.test(file)).sort();
  if (found === undefined) {
    throw new TerminalError(
      `${name}_terms.json.gz is missing from ${folder}.`,
      `Add it, or ${prefix}.obo or ${prefix}.json, or check --reference.`,
    );
  }
  if (!others.length) return join(folder, found);
  throw new TerminalError(
    `The ontology ${name} in ${folder} could be ${[found, ...others].join(' or ')}.`,
    'Keep only one of them.',
  );
}

/** Finds every file first, so that a missing one is named before any long read. */
export async function openReference(
  task: Task,
  folder: string,
  { encoding }: ReadOptions,
): Promise<() => Promise<WholeReference>> {
  const table = (name: string): Promise<string[]> => requireTable(folder, name, '--reference');
  const [ncit, duo, categories] = [await table('ncit'), await table('duo'), await table('data_category_existing_data')];
  const [hpo, mondo] = [await findOntology(folder, 'hpo', 'hp'), await findOntology(folder, 'mondo')];
  return async () => ({
    ncit: await readFiles(task, ncit, NcitRow, { encoding, columns: ['id', 'name'] }),
    duo: await readFiles(task, duo, DuoRow, { encoding }),
    categories: await readFiles(task, categories, DataCategoryRow, { encoding }),
    hpo: await readOntology(task.context, hpo, { encoding, idPrefix: 'HP' }),
    mondo: await readOntology(task.context, mondo, { encoding, idPrefix: 'MONDO' }),
  });
}

async function distinctIds(...columns: Dataset<{ readonly id?: string | null }>[]): Promise<string[]> {
  const rows = await Promise.all(columns.map((column) => column.select('id').distinct().sort('id').toArray()));
  return rows.flat().flatMap(({ id }) => id ?? []);
}

/** The share of the reference that a study uses, which is all that its partitions have to load. */
export async function excerptFor(
  { phenotype, diagnosis, biospecimen }: StudyTables,
  whole: WholeReference,
): Promise<ReferenceData> {
  const ncitIds = await distinctIds(
    diagnosis.rename({ ncit_id_diagnosis: 'id' }),
    biospecimen.rename({ ncit_id_tissue_type: 'id' }),
    biospecimen.rename({ ncit_id_anatomical_site: 'id' }),
  );
  return {
    hpo: whole.hpo.excerpt((await distinctIds(phenotype.rename({ hpo_id_phenotype: 'id' }))).map(hpoId)),
    mondo: whole.mondo.excerpt(await distinctIds(diagnosis.rename({ mondo_id_diagnosis: 'id' }))),
    ncit: await whole.ncit.filter('id', 'in', ncitIds).sort('id').toArray(),
    duo: await whole.duo.sort('id').toArray(),
    categories: await whole.categories.toArray(),
  };
}

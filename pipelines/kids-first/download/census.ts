import { Dataset } from '../../../index';
import { byKey, sortedDistinct } from '../../../toolkit';
import type { DataCategoryCount } from '../generated/documents';
import type { Reference } from '../reference';
import type { ByFamily } from './by-family';

/** What the study's document says of all its rows, also of those that a run does not build anew. */
export interface Census {
  readonly families: number;
  readonly strategies: readonly string[];
  readonly participantsByCategory: readonly DataCategoryCount[];
}

async function participantsByCategory(
  { files, fileLinks }: ByFamily,
  { categoriesOf }: Reference,
): Promise<DataCategoryCount[]> {
  const types = await files.select('data_type').distinct().toArray();
  const categories = types.flatMap(({ data_type }) =>
    categoriesOf([data_type]).map((data_category) => ({ data_type, data_category })),
  );
  if (!categories.length) return [];
  const counts = await fileLinks
    .join(files.select('kf_id', 'data_type').distinct(), { on: { genomic_file_id: 'kf_id' } })
    .join(Dataset.from(categories), { on: 'data_type' })
    .select('data_category', 'participant_id')
    .distinct()
    .groupBy('data_category')
    .aggregate((a) => ({ count: a.count() }))
    .toArray();
  return counts.sort(byKey(({ data_category }) => data_category));
}

export async function censusOf(tables: ByFamily, reference: Reference): Promise<Census> {
  const strategies = await tables.experiments.select('experiment_strategy').distinct().toArray();
  return {
    families: await tables.participants.filter('family_id', '!=', null).select('family_id').distinct().count(),
    strategies: sortedDistinct(strategies.map(({ experiment_strategy }) => experiment_strategy)),
    participantsByCategory: await participantsByCategory(tables, reference),
  };
}

import { sortedDistinct } from '../../../toolkit';
import type { FileLink } from '../download/by-family';
import type { SharedParticipant } from '../generated/documents';
import type { FileFacts } from '../generated/facts';
import type { Reference } from '../reference';
import { addToEach, lookup, type FamilyStep, type Identified } from './shared';

export function addDataTypes<Before extends Identified>(
  links: readonly FileLink[],
  files: readonly FileFacts[],
  { categoriesOf }: Pick<Reference, 'categoriesOf'>,
): FamilyStep<Before, Pick<SharedParticipant, 'available_data_types' | 'data_category'>> {
  const linksOf = lookup(links, 'participant_id');
  const typeOf = new Map(files.map(({ kf_id, data_type }) => [kf_id, data_type]));
  return addToEach('Available data types', ({ kf_id }) => {
    const types = sortedDistinct(linksOf(kf_id).map(({ genomic_file_id }) => typeOf.get(genomic_file_id)));
    return { available_data_types: types, data_category: categoriesOf(types) };
  });
}

import { pgsyncSpecs } from '../pgsync/translate';
import type { IndexSpec } from './model';
import { readNativeSpec } from './native';
import { SpecLocation } from './location';

/** The indices that a file describes. A list at its top marks it as PGSync's. */
export async function readSpec(path: string): Promise<IndexSpec[]> {
  const top = await SpecLocation.open(path);
  return top.isList ? pgsyncSpecs(top) : [await readNativeSpec(top)];
}

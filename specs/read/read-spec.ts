import { pgsyncSpecs } from '../pgsync/translate';
import type { IndexSpec } from './model';
import { readNativeSpec } from './native';
import { SpecLocation } from './location';

/** Reads the indices that a spec file describes. A file with a list at its top is in PGSync's format. */
export async function readSpec(path: string): Promise<IndexSpec[]> {
  const top = await SpecLocation.open(path);
  return top.isList ? pgsyncSpecs(top) : [await readNativeSpec(top)];
}

import { index, publish } from '../../connectors/registry/destinations';
import { parallel } from '../../core/pipeline/operators';
import type { Pipeline } from '../../core/pipeline/pipeline';
import type { IndexSpec } from '../read/model';
import { readSpec } from '../read/read-spec';
import { documentsOf } from './documents';

/** The pipeline that a spec file describes. Its indices are published together. */
export default async function fromSpec(
  path: string,
): Promise<Pipeline<undefined, unknown> & { readonly specs: readonly IndexSpec[] }> {
  const specs = await readSpec(path);
  const indices = specs.map((spec) => documentsOf(spec, { file: specs }).andThen(index()));
  return Object.assign(parallel(...indices).andThen(publish), { specs });
}

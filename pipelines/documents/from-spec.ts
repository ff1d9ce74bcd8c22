import { index, parallel, publish, type Pipeline } from '../../index';
import { documentsOf } from './documents';
import { readSpec } from './spec/read-spec';

/** The pipeline that a spec file describes. Its indices are published together. */
export default async function fromSpec(path: string): Promise<Pipeline<undefined, unknown>> {
  const indices = (await readSpec(path)).map((spec) => documentsOf(spec).andThen(index()));
  return parallel(...indices).andThen(publish);
}

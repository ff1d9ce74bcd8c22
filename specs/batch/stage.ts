// A spec's documents as a stage of a TypeScript pipeline. A module builds its pipeline synchronously, while reading a
// spec is asynchronous, so the pipeline holds a placeholder until it is loaded or called.
import { dirname, isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadSettings } from '../../connectors/registry/destinations';
import { UsageError } from '../../core/errors';
import type { AnyParts, ProcessorNode } from '../../core/pipeline/parts';
import { pipelineOf, type Pipeline } from '../../core/pipeline/pipeline';
import type { DocumentPartition, Documents } from '../../releases/documents';
import { findCallerFile } from '../../runtime/caller-file';
import type { IndexSpec } from '../read/model';
import type * as documents from './documents';
import type { LoadedStage, StagePlaceholder } from './load-stages';

/** Every thread of every pipeline loads this file through index.ts, so the spec engine is loaded only when it is used. */
// eslint-disable-next-line @typescript-eslint/no-require-imports -- a pipeline's settings are needed synchronously
const loadEngine = (): typeof documents => require('./documents') as typeof documents;

function resolveSpecPath(spec: string | URL, caller: string | undefined): string {
  if (typeof spec !== 'string' || spec.startsWith('file:')) return fileURLToPath(spec);
  if (isAbsolute(spec)) return spec;
  if (caller !== undefined) return resolve(dirname(caller), spec);
  throw new UsageError(
    `No file calls specDocuments, so ${spec} has nothing to be relative to.`,
    'Give an absolute path.',
  );
}

function chooseIndex(path: string, specs: readonly IndexSpec[], index: string | undefined): IndexSpec {
  const [spec, second] = specs.filter((each) => index === undefined || each.index === index);
  if (spec && !second) return spec;
  throw new UsageError(
    `${path} describes these indices: ${specs.map((each) => each.index).join(', ')}.`,
    "Choose one of them, as in specDocuments(path, { index: 'name' }).",
  );
}

/**
 * A later processor may change the documents and their ids, and then copy the rest of a partition. So a partition must
 * not carry what `index` would take on trust, such as the promise that no other partition holds its ids.
 */
function withDocumentsOnly(parts: AnyParts): AnyParts {
  return {
    ...parts,
    async transform(item, task): Promise<DocumentPartition> {
      const built = (await parts.transform?.(item, task)) as DocumentPartition;
      return { documents: built.documents };
    },
  };
}

async function loadStage(path: string, index: string | undefined): Promise<LoadedStage> {
  const { readSpec } = await import('../read/read-spec');
  const spec = chooseIndex(path, await readSpec(path), index);
  // Later processors must see every document, and what they make of one may depend on more than its rows.
  const node = loadEngine().documentsOf(spec, { buildsAll: true }).tree as ProcessorNode;
  return { path, spec, node: { ...node, inject: (...args) => withDocumentsOnly(node.inject(...args)) } };
}

function failUnread(): never {
  throw new UsageError('The spec of specDocuments has not been read.', 'Call the pipeline, or give it to run().');
}

/**
 * The documents of a spec, as the first stage of a pipeline. It builds all of them in every run, so later processors
 * may read, change or drop any. A relative path starts at the file that makes this call, as in an import. `index`
 * chooses one index of a file that describes several.
 *
 * @example
 * ```ts
 * import { index, publish, specDocuments } from 'centric-etl';
 *
 * export default specDocuments('./shop.yaml').andThen(index()).andThen(publish);
 * ```
 */
export function specDocuments(
  spec: string | URL,
  options: { readonly index?: string } = {},
): Pipeline<undefined, Documents> {
  const path = resolveSpecPath(spec, findCallerFile(specDocuments));
  const load = (): Promise<LoadedStage> => loadStage(path, options.index);
  let loaded: ProcessorNode | undefined;
  const placeholder: StagePlaceholder = {
    kind: 'processor',
    name: 'documents',
    streams: false,
    settings: loadEngine().readSettings.extend(loadSettings.shape),
    loadStage: load,
    // A worker replaces the placeholder. Only a pipeline that is called as a function gets here, first for `preflight`.
    inject: (context, settings) => ({
      ...(loaded?.inject(context, settings) ?? { source: failUnread, output: failUnread }),
      async preflight() {
        loaded = (await load()).node;
        await loaded.inject(context, settings).preflight?.(context);
      },
    }),
  };
  return pipelineOf(placeholder);
}

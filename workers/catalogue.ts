import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { basename, extname, join, resolve, sep } from 'node:path';
import { importShared } from '../connectors/registry/load';
import { compile, type Compiled } from '../core/pipeline/compile';
import { UsageError } from '../core/errors';
import type { RootPipeline } from '../core/pipeline/pipeline';
import { loadStages } from '../specs/batch/load-stages';
import { verificationName } from '../core/run/verification';
import type { IndexSpec } from '../specs/read/model';
import { codeHash, combineHashes } from './code-hash';
import { findImportedModules } from './imports';

/** The name of a built-in pipeline, the path of a module or a document spec, or a pipeline itself. */
export type PipelineSource = string | RootPipeline;

export interface LoadedPipeline extends Compiled {
  readonly name: string;
  /** What another thread loads it by. A pipeline that was given as an object has none. */
  readonly locator?: string;
  readonly builtIn: boolean;
  /** The indices of a document spec. */
  readonly specs?: readonly IndexSpec[];
}

const ROOT = join(__dirname, '..');
const BUILT_IN = join(ROOT, 'pipelines');
const MODULE = /\.[cm]?[jt]s$/;
/** A locator that begins with this stands for the verification of the spec whose path follows. */
const VERIFICATION = 'verification:';
const SPEC = /\.(ya?ml|json)$/;

/** Whether a file is the user's code, and not centric's or that of an installed package. */
const isUsersOwn = (file: string): boolean => !file.startsWith(ROOT + sep) && !file.split(sep).includes('node_modules');

/** Each folder of `pipelines/` that has a `pipeline` module. */
export const builtInNames = (): string[] =>
  readdirSync(BUILT_IN).filter((name) => existsSync(join(BUILT_IN, name, 'pipeline.js')));

async function importDefault<T>(path: string): Promise<T> {
  return ((await import(path)) as { default: T }).default;
}

async function importFile(path: string): Promise<RootPipeline & Pick<LoadedPipeline, 'specs'>> {
  if (SPEC.test(path)) return (await import('../specs/batch/from-spec')).default(path);
  const exported = await importShared(path);
  if (typeof exported === 'function' && 'tree' in exported) return exported as RootPipeline;
  throw new UsageError(`${path} does not export a pipeline.`, 'End it with "export default" and the pipeline.');
}

/** Hashes a module with all that it imports, or the file of `specs` with their steps. */
async function hashUsersFile(path: string, specs?: readonly IndexSpec[]): Promise<string> {
  const modules = await findImportedModules(specs?.flatMap(({ step }) => step ?? []) ?? [path], isUsersOwn);
  return codeHash(realpathSync(path), isUsersOwn, modules);
}

/** The pipeline with which `centric verify` compares the indices of a loaded spec. */
export async function loadVerification({ name, code, locator, specs = [] }: LoadedPipeline): Promise<LoadedPipeline> {
  const { comparisonOf } = await import('../sync/verify/pipeline');
  const compiled = compile(comparisonOf(specs).tree);
  return {
    ...compiled,
    code,
    name: verificationName(name),
    locator: locator && VERIFICATION + locator,
    builtIn: false,
  };
}

export async function loadPipeline(source: PipelineSource): Promise<LoadedPipeline> {
  if (typeof source !== 'string')
    return { ...compile((await loadStages(source.tree)).tree), name: 'pipeline', builtIn: false };
  if (source.startsWith(VERIFICATION)) return loadVerification(await loadPipeline(source.slice(VERIFICATION.length)));
  if (builtInNames().includes(source)) {
    const entry = join(BUILT_IN, source, 'pipeline.js');
    const pipeline = await importDefault<RootPipeline>(entry);
    const code = codeHash(entry, (file) => file.startsWith(BUILT_IN));
    return { ...compile(pipeline.tree), code, name: source, locator: source, builtIn: true };
  }
  const path = resolve(source);
  const isFile = MODULE.test(path) || SPEC.test(path);
  if (!isFile || !existsSync(path)) {
    throw new UsageError(
      isFile ? `There is no file ${path}.` : `There is no pipeline "${source}".`,
      `Name one of ${builtInNames().join(', ')}, a .yaml or .json document spec, or a .ts or .js module.`,
    );
  }
  const { tree: exported, specs } = await importFile(path);
  const { tree, stages } = await loadStages(exported);
  const stageHashes = await Promise.all(stages.map((stage) => hashUsersFile(stage.path, [stage.spec])));
  const code = combineHashes(await hashUsersFile(path, specs), stageHashes);
  return { ...compile(tree), code, specs, name: basename(path, extname(path)), locator: path, builtIn: false };
}

/** Every worker of a queue must be able to run all of its tasks, so a user's pipeline gets a queue of its own. */
export const defaultTaskQueue = ({ name, builtIn }: LoadedPipeline): string =>
  builtIn ? 'centric' : `centric-${name}`;

/**
 * The task queue of `centric verify`. On the spec's usual queue, the command's worker would also go on
 * with an interrupted release or a stopped sync. Only workers with the same store and code get the same name.
 */
export const verificationQueue = (usualQueue: string, { code = '' }: LoadedPipeline, storeId: string): string =>
  `${usualQueue}-verify-${storeId}-${code.slice(0, 8)}`;

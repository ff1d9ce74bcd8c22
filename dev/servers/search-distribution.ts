import { copyFile, mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { UsageError } from '../../core/errors';
import { fetchCached, downloadFailed, unzip, verify } from './cache';
import type { Guard } from './guard';
import { MissingPrerequisite, type LocalOptions } from './server';
import { findJava, findOnPath, type Java } from './tools';

export type SearchProduct = 'opensearch' | 'elasticsearch';

interface Artifact {
  readonly group: string;
  readonly name: string;
  readonly version: string;
  readonly type: string;
  readonly sha256: string;
}

interface Distribution {
  readonly sha256: string;
  readonly oldestJava: number;
  readonly newestJava?: number;
  /** If the zip has many modules, only these are kept, since each one slows the start. */
  readonly modules?: readonly string[];
}

const OPENSEARCH_2 = '2.19.6';
const OPENSEARCH_3 = '3.5.0';
const ELASTICSEARCH_8 = '8.19.7';
export const ENGINE_NAMES = { opensearch: 'OpenSearch', elasticsearch: 'Elasticsearch' } as const;

/** The versions that can be embedded. Those with a `newestJava` need the security manager, which Java 24 removed. */
const VERSIONS: Record<SearchProduct, Readonly<Record<string, Distribution>>> = {
  opensearch: {
    '2.11.1': {
      sha256: '8e259bd67c0d807fc521bff2bb4f446482bbf0da34311331e9d47374cba0d465',
      oldestJava: 17,
      newestJava: 23,
    },
    [OPENSEARCH_2]: {
      sha256: '71d6d8b1c637f3faecda0752b184b1cc526fc6eaad59ec1408c6327bb00b9293',
      oldestJava: 17,
      newestJava: 23,
    },
    [OPENSEARCH_3]: {
      sha256: 'b676ad392c95a94d8d2bd8785b8b922c7811536daf6a9ec0c7277a34bd8a17a9',
      oldestJava: 21,
      modules: ['analysis-common', 'transport-netty4'],
    },
  },
  elasticsearch: {
    '7.17.28': {
      sha256: '37004c9bd95165eb41b229204bbb9f311d8099d6db22ec22b2f019664f0a75ab',
      oldestJava: 17,
      newestJava: 23,
    },
    [ELASTICSEARCH_8]: { sha256: 'cb7f86fb6e68e85ef6f531ae5c68458ecfe42371150403b22b2ed21381581cbb', oldestJava: 17 },
    '9.5.0': { sha256: 'db0e275fd790f723eca7bcde96069fd6fed304ad23afdb70c8c09553dd9e8b1b', oldestJava: 21 },
  },
};

export function requirePinned(engine: SearchProduct, version: string): Distribution {
  const found = VERSIONS[engine][version];
  if (found) return found;
  throw new UsageError(
    `${ENGINE_NAMES[engine]} ${version} cannot be embedded.`,
    `Choose one of ${Object.keys(VERSIONS[engine]).join(', ')}.`,
  );
}

/** Finds a Java for the version that was asked for. If none was, the machine's Java decides which one runs. */
export async function chooseVersion(
  engine: SearchProduct,
  env: NodeJS.ProcessEnv,
  wanted?: string,
): Promise<{ version: string; java: Java }> {
  if (wanted === undefined && engine === 'opensearch') {
    const java = await findJava(env);
    return {
      version: java.version >= requirePinned(engine, OPENSEARCH_3).oldestJava ? OPENSEARCH_3 : OPENSEARCH_2,
      java,
    };
  }
  const version = wanted ?? ELASTICSEARCH_8;
  const { oldestJava, newestJava } = requirePinned(engine, version);
  return { version, java: await findJava(env, newestJava, oldestJava) };
}

/** The module with `edge_ngram` and `asciifolding`, which the zip of OpenSearch 2 lacks. */
const ANALYSIS: Artifact = {
  group: 'org.opensearch.plugin',
  name: 'analysis-common',
  version: OPENSEARCH_2,
  type: 'jar',
  sha256: '187378844d92a043b935038f9ae168f7812f686b1c1c7128f8b97731baff8a1a',
};

const ANALYSIS_DESCRIPTOR = `name=${ANALYSIS.name}
description=Common analyzers, tokenizers and filters
version=${OPENSEARCH_2}
opensearch.version=${OPENSEARCH_2}
java.version=11
classname=org.opensearch.analysis.common.CommonAnalysisPlugin
`;

export async function fetchArtifact(artifact: Artifact, guard: Guard, env: NodeJS.ProcessEnv): Promise<string> {
  const { group, name, version, type, sha256 } = artifact;
  const maven = await findOnPath('mvn', env);
  if (!maven) {
    throw new MissingPrerequisite(
      'Downloading the search engine needs Maven.',
      'Install it (apt install maven, or brew install maven).',
    );
  }
  const what = [`-Dartifact=${group}:${name}:${version}:${type}`, `-DoutputDirectory=${guard.folder}`];
  const { ok, output } = await guard.run({ file: maven, args: ['-B', '-q', 'dependency:copy', ...what], env });
  if (!ok) throw downloadFailed(`${name} ${version}`, 'Maven', output);
  const file = join(guard.folder, `${name}-${version}.${type}`);
  await verify(file, [sha256]);
  return file;
}

/** Removes a module's dependence on others, such as the one for scripts, so that it loads without them. */
async function removeExtensions(module: string): Promise<void> {
  const descriptor = join(module, 'plugin-descriptor.properties');
  await writeFile(descriptor, (await readFile(descriptor, 'utf8')).replace(/^extended\.plugins=.*$/m, ''));
}

async function keepOnlyModules(folder: string, kept: readonly string[]): Promise<void> {
  for (const name of await readdir(folder)) {
    if (kept.includes(name)) await removeExtensions(join(folder, name));
    else await rm(join(folder, name), { recursive: true });
  }
}

/** The engine's home folder in the cache, downloaded if need be. */
export async function fetchSearchDistribution(
  engine: SearchProduct,
  { version, java }: { readonly version: string; readonly java: Java },
  options: LocalOptions,
): Promise<string> {
  const env = { ...(options.env ?? process.env), JAVA_HOME: java.home };
  const { sha256, modules } = requirePinned(engine, version);
  const zip = { group: `org.${engine}.distribution.integ-test-zip`, name: engine, version, type: 'zip', sha256 };
  const name = `${engine}-${version}`;

  async function fill(target: string, guard: Guard): Promise<void> {
    await unzip(await fetchArtifact(zip, guard, env), target);
    if (modules) await keepOnlyModules(join(target, name, 'modules'), modules);
    if (engine !== 'opensearch' || version !== ANALYSIS.version) return;
    const module = join(target, name, 'modules', ANALYSIS.name);
    await mkdir(module);
    await copyFile(await fetchArtifact(ANALYSIS, guard, env), join(module, `${ANALYSIS.name}.jar`));
    await writeFile(join(module, 'plugin-descriptor.properties'), ANALYSIS_DESCRIPTOR);
  }

  const title = `${ENGINE_NAMES[engine]} ${version}`;
  return join(await fetchCached({ name, title, client: 'Maven', fill }, options), name);
}

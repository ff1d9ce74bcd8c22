import { copyFile, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached, downloadFailed, unzip, verify } from './cache';
import type { Guard } from './guard';
import { MissingPrerequisite, type LocalOptions } from './server';
import { findOnPath, type Java } from './tools';

export type Engine = 'opensearch' | 'elasticsearch';

interface Artifact {
  readonly group: string;
  readonly name: string;
  readonly version: string;
  readonly type: string;
  readonly sha256: string;
}

const OPENSEARCH_VERSION = '2.19.6';
export const ENGINE_NAMES = { opensearch: 'OpenSearch', elasticsearch: 'Elasticsearch' } as const;

const ZIPS: Record<Engine, Artifact> = {
  opensearch: {
    group: 'org.opensearch.distribution.integ-test-zip',
    name: 'opensearch',
    version: OPENSEARCH_VERSION,
    type: 'zip',
    sha256: '71d6d8b1c637f3faecda0752b184b1cc526fc6eaad59ec1408c6327bb00b9293',
  },
  elasticsearch: {
    group: 'org.elasticsearch.distribution.integ-test-zip',
    name: 'elasticsearch',
    version: '8.19.7',
    type: 'zip',
    sha256: 'cb7f86fb6e68e85ef6f531ae5c68458ecfe42371150403b22b2ed21381581cbb',
  },
};

/** The module with `edge_ngram` and `asciifolding`, which OpenSearch's zip lacks. */
const ANALYSIS: Artifact = {
  group: 'org.opensearch.plugin',
  name: 'analysis-common',
  version: OPENSEARCH_VERSION,
  type: 'jar',
  sha256: '187378844d92a043b935038f9ae168f7812f686b1c1c7128f8b97731baff8a1a',
};

const ANALYSIS_DESCRIPTOR = `name=${ANALYSIS.name}
description=Common analyzers, tokenizers and filters
version=${OPENSEARCH_VERSION}
opensearch.version=${OPENSEARCH_VERSION}
java.version=11
classname=org.opensearch.analysis.common.CommonAnalysisPlugin
`;

async function fetchArtifact(artifact: Artifact, guard: Guard, env: NodeJS.ProcessEnv): Promise<string> {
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

/** The engine's home folder in the cache, downloaded if need be. */
export async function searchDistribution(engine: Engine, java: Java, options: LocalOptions): Promise<string> {
  const env = { ...(options.env ?? process.env), JAVA_HOME: java.home };
  const zip = ZIPS[engine];
  const name = `${zip.name}-${zip.version}`;

  async function fill(target: string, guard: Guard): Promise<void> {
    await unzip(await fetchArtifact(zip, guard, env), target);
    if (engine !== 'opensearch') return;
    const module = join(target, name, 'modules', ANALYSIS.name);
    await mkdir(module);
    await copyFile(await fetchArtifact(ANALYSIS, guard, env), join(module, `${ANALYSIS.name}.jar`));
    await writeFile(join(module, 'plugin-descriptor.properties'), ANALYSIS_DESCRIPTOR);
  }

  const title = `${ENGINE_NAMES[engine]} ${zip.version}`;
  return join(await cached({ name, title, client: 'Maven', fill }, options), name);
}

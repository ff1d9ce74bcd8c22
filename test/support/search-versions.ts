import { join } from 'node:path';
import { startSearch, type SearchOptions } from '../../dev/servers/search';
import { chooseVersion, fetchSearchDistribution } from '../../dev/servers/search-distribution';
import { findJava } from '../../dev/servers/tools';
import { condaPackage } from './conda';

/** Starts one version of an engine. If the machine's Java cannot run it, conda-forge's Java 21 does, which runs all. */
export async function startSearchVersion(engine, version: string, options: SearchOptions) {
  // Only the machine's own Java trusts the authorities that its mirror or proxy may use.
  await fetchSearchDistribution(engine, { version, java: await findJava(process.env) }, {});
  const JAVA_HOME = await chooseVersion(engine, process.env, version).then(
    ({ java }) => java.home,
    async () => join(await condaPackage('openjdk', '21.0.10'), 'lib/jvm'),
  );
  return startSearch({ ...options, engine, version, env: { ...process.env, JAVA_HOME } });
}

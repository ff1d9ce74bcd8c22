// Servers with extensions that the shared ones lack. A test file starts its own.
import { existsSync } from 'node:fs';
import { copyFile, mkdir, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { Client } from 'pg';
import { globSync } from 'tinyglobby';
import { fetchCached, unzip } from '../../dev/servers/cache';
import { startPostgres } from '../../dev/servers/postgres';
import { fetchArtifact } from '../../dev/servers/search-distribution';
import { condaPackage } from './conda';
import { onlyIf } from './only-if';
import { startSearchVersion } from './search-versions';

async function databaseOn(programs: string) {
  const server = await startPostgres({ programs, settings: { wal_level: 'logical' } });
  const client = new Client(server.url);
  await client.connect();
  return {
    url: server.url,
    query: (text: string, values?: unknown[]) => client.query(text, values),
    close: () => client.end().finally(server.stop),
  };
}

const debianPostgis = globSync('*/extension/postgis.control', { cwd: '/usr/share/postgresql' })
  .map((file) => `/usr/lib/postgresql/${dirname(dirname(file))}/bin`)
  .find((programs) => existsSync(join(programs, 'postgres')));

export const withPostgis = onlyIf(debianPostgis, 'there is no PostGIS (apt install postgresql-postgis).');
export const postgisDatabase = () => databaseOn(debianPostgis);

/** Debian 12 has no pgvector. */
export const pgvectorDatabase = async () =>
  databaseOn(join(await condaPackage('pgvector', '0.8.1', 'postgresql=18'), 'bin'));

/** The k-NN plugin of OpenSearch 3 needs the modules for scripts and gRPC, which the embedded engine leaves out. */
const VERSION = '2.19.6';
const GEO = {
  group: 'org.opensearch.plugin',
  name: 'geo',
  version: VERSION,
  type: 'jar',
  sha256: 'ef64aafe284bd228475cb519795258a43cb378c86d25da68ae47b3d743ff4725',
};
const KNN = {
  group: 'org.opensearch.plugin',
  name: 'opensearch-knn',
  version: '2.19.1.0',
  type: 'zip',
  sha256: 'eab8c9818865bc035212eab5068cdacae164baa09d4c152f49b736d6f6b0e85c',
};

const describeModule = (folder: string, classname: string) =>
  writeFile(
    join(folder, 'plugin-descriptor.properties'),
    Object.entries({ name: basename(folder), description: classname, version: VERSION, classname })
      .concat([
        ['opensearch.version', VERSION],
        ['java.version', '11'],
      ])
      .map(([name, value]) => `${name}=${value}\n`)
      .join(''),
  );

/** OpenSearch with `geo_shape` and `knn_vector`, as its full distribution has them. */
export async function startFullSearch() {
  async function fill(target, guard) {
    const [geo, knn] = [GEO, KNN].map(({ name }) => join(target, name));
    await mkdir(geo);
    await copyFile(await fetchArtifact(GEO, guard, process.env), join(geo, 'geo.jar'));
    await describeModule(geo, 'org.opensearch.geo.GeoModulePlugin');
    await unzip(await fetchArtifact(KNN, guard, process.env), knn);
    // Its own descriptor asks for another patch release, and for the scripting module.
    await describeModule(knn, 'org.opensearch.knn.plugin.KNNPlugin');
  }
  const download = { name: `opensearch-modules-${VERSION}`, title: 'geo and k-NN', client: 'Maven', fill };
  return startSearchVersion('opensearch', VERSION, { modules: await fetchCached(download, {}), heapMegabytes: 512 });
}

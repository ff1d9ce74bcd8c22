import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { cacheFolder } from '../../dev/servers/folders';
import { Guard } from '../../dev/servers/guard';
import { runExclusively } from '../../dev/servers/lock';
import { LOOPBACK } from '../../dev/servers/loopback';
import { condaPackage } from './conda';

const VERSION = '4.18';
const TITLE = `SeaweedFS ${VERSION}`;
/** Its defaults for the master, the volume server, the filer and S3. Each has another, 10,000 higher, for gRPC. */
const PORTS = [9333, 8080, 8888, 8333].flatMap((port) => [port, port + 10_000]);

/** It makes these in /tmp, whatever TMPDIR says, and leaves them there. */
const SOCKETS = 'master-grpc-19333 volume-grpc-18080 filer-8888 filer-grpc-18888 s3-8333 s3-grpc-18333'.split(' ');

export const BUCKET = 'centric';
export const ENDPOINT = `http://${LOOPBACK}:8333`;

/** Fails where a port is taken, so that no test talks to a server that it did not start. */
async function requireFreePorts() {
  for (const port of PORTS) {
    const server = createServer().listen(port, LOOPBACK);
    await once(server, 'listening');
    await once(server.close(), 'close');
  }
}

async function launch(program: string, guard: Guard, credentials) {
  const { accessKeyId: accessKey, secretAccessKey: secretKey } = credentials;
  const identity = { name: 'etl', credentials: [{ accessKey, secretKey }], actions: ['Admin'] };
  const config = join(guard.folder, 'identities.json');
  await writeFile(config, JSON.stringify({ identities: [identity] }));
  await requireFreePorts();
  // By default it listens on the machine's outer address, and sends telemetry.
  const master = [`-ip=${LOOPBACK}`, '-master.telemetry=false', '-master.volumeSizeLimitMB=1024'];
  const s3 = ['-s3', `-s3.config=${config}`, '-s3.port.iceberg=0'];
  const env = { HOME: guard.folder, TMPDIR: guard.folder };
  await guard.start({ file: program, args: ['server', `-dir=${guard.folder}`, ...master, ...s3], env });

  const client = new S3({ endpoint: ENDPOINT, region: 'us-east-1', forcePathStyle: true, credentials, maxAttempts: 1 });
  await guard.ready(TITLE, () => client.createBucket({ Bucket: BUCKET })).finally(() => client.destroy());
}

/** Runs a real S3 server around the tests of a block, and gives its credentials as variables, which it also sets. */
export function useSeaweed() {
  const credentials = { accessKeyId: 'etl', secretAccessKey: randomBytes(18).toString('hex') };
  const env = {
    AWS_ACCESS_KEY_ID: credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  };
  let stop = () => undefined;
  let stopped: Promise<void>;

  beforeAll(async () => {
    for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
    Object.assign(process.env, env);
    const folder = await condaPackage('seaweedfs', VERSION);
    await mkdir(cacheFolder(process.env), { recursive: true });
    // The ports are fixed, so test files take turns.
    await new Promise((started, failed) => {
      stopped = runExclusively(join(cacheFolder(process.env), 'seaweedfs-ports'), {}, async () => {
        const guard = await Guard.open();
        await guard.orRelease(() => launch(join(folder, 'bin/weed'), guard, credentials));
        await new Promise((resolve) => started((stop = resolve)));
        await guard.release();
        for (const name of SOCKETS) await rm(`/tmp/seaweedfs-${name}.sock`, { force: true });
      }).catch(failed);
    });
  });
  afterAll(() => (stop(), stopped));
  return env;
}

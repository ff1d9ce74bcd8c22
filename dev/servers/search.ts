import { cp, mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { globSync } from 'tinyglobby';
import { UsageError } from '../../core/errors';
import { isOpenToAll, isRoot } from './folders';
import { Guard } from './guard';
import type { ServerCommand } from './guard-process';
import { isAnswering, LOOPBACK } from './loopback';
import { chooseVersion, ENGINE_NAMES, fetchSearchDistribution, type SearchProduct } from './search-distribution';
import type { LocalOptions, LocalServer } from './server';
import type { Java } from './tools';
import { giveToServerUser, makePrivateCopy, serverUser, createStateFolder } from './unprivileged';

export interface SearchOptions extends LocalOptions {
  /** Default: `opensearch`. */
  readonly engine?: SearchProduct;
  /**
   * One of the pinned versions. By default, OpenSearch 3 runs on Java 21 or newer, and OpenSearch 2 on an older one.
   */
  readonly version?: string;
  /** More settings of the node, such as `node.attr.zone=a`. */
  readonly settings?: readonly string[];
  /** A folder of more modules, each in a folder of its own. */
  readonly modules?: string;
  /** The size of Java's heap. The default is 1024. */
  readonly heapMegabytes?: number;
  /** Turns on Java's optimising compiler, which costs more than it saves unless the engine is loaded for minutes. */
  readonly optimised?: boolean;
}

/** Port 0 lets the engine choose, and it writes its choice to logs/http.ports. */
const SETTINGS = [
  'discovery.type=single-node',
  // The real-memory breaker counts garbage too, and would refuse requests whenever a collection is due.
  'indices.breaker.total.use_real_memory=false',
  'node.name=centric',
  `network.host=${LOOPBACK}`,
  'http.port=0',
  'transport.port=0',
  'node.portsfile=true',
  'cluster.routing.allocation.disk.threshold_enabled=false',
];

const WARNINGS_TO_CONSOLE = `appender.console.type = Console
appender.console.name = console
appender.console.layout.type = PatternLayout
appender.console.layout.pattern = %p %c{1} %m%n
rootLogger.level = warn
rootLogger.appenderRef.console.ref = console
`;

/**
 * Chooses Java's sandbox options. OpenSearch 3 confines its plugins with an agent, where earlier versions use the
 * security manager. The agent costs a third of the engine's time, and this engine runs no scripts, so it gets only the
 * agent's classes, which it needs to start.
 */
function sandboxOptions(home: string, java: Java): string[] {
  const agentClasses = globSync('agent/opensearch-agent-bootstrap-*.jar', { cwd: home, absolute: true });
  if (agentClasses.length) return agentClasses.map((jar) => `-Xbootclasspath/a:${jar}`);
  return ['-Djava.locale.providers=SPI,COMPAT', ...(java.version >= 18 ? ['-Djava.security.manager=allow'] : [])];
}

type Launcher = (home: string, java: Java, jvmOptions: string[], settings: string[]) => ServerCommand;

const LAUNCHERS: Record<SearchProduct, Launcher> = {
  // Java is started directly, since bin/opensearch would first start five more JVMs to work out these arguments.
  opensearch: (home, java, jvmOptions, settings) => ({
    file: join(java.home, 'bin', 'java'),
    args: [
      ...jvmOptions,
      '-XX:+UseParallelGC',
      '-XX:+ExitOnOutOfMemoryError',
      ...sandboxOptions(home, java),
      `-Djava.io.tmpdir=${join(home, 'tmp')}`,
      '-Djava.awt.headless=true',
      '-Dfile.encoding=UTF-8',
      '-Dio.netty.noUnsafe=true',
      '-Dio.netty.noKeySetOptimization=true',
      '-Dio.netty.recycler.maxCapacityPerThread=0',
      '-Dio.netty.allocator.numDirectArenas=0',
      '-Dlog4j.shutdownHookEnabled=false',
      '-Dlog4j2.disable.jmx=true',
      `-Dopensearch.path.home=${home}`,
      `-Dopensearch.path.conf=${join(home, 'config')}`,
      '-Dopensearch.distribution.type=zip',
      ...['-cp', join(home, 'lib', '*'), 'org.opensearch.bootstrap.OpenSearch'],
      ...settings,
    ],
    env: {},
  }),
  elasticsearch: (home, java, jvmOptions, settings) => ({
    file: join(home, 'bin', 'elasticsearch'),
    args: [...settings, '-Expack.security.enabled=false'],
    env: { ES_JAVA_HOME: java.home, ES_JAVA_OPTS: jvmOptions.join(' '), ES_TMPDIR: join(home, 'tmp') },
  }),
};

async function awaitHealthyUrl(home: string): Promise<string | false> {
  const url = `http://${(await readFile(join(home, 'logs', 'http.ports'), 'utf8')).trim()}`;
  return (await isAnswering(`${url}/_cluster/health?wait_for_status=yellow&timeout=1s`)) && url;
}

/** Starts a search engine of one node, without security. */
export async function startSearch(options: SearchOptions = {}): Promise<LocalServer> {
  const { engine = 'opensearch', heapMegabytes = 1024, env = process.env } = options;
  if (!Number.isInteger(heapMegabytes) || heapMegabytes < 128) {
    throw new UsageError("The search engine's heap size is not usable.", 'Give whole megabytes, at least 128.');
  }
  const { version, java } = await chooseVersion(engine, env, options.version).finally(() =>
    options.signal?.throwIfAborted(),
  );
  const distribution = await fetchSearchDistribution(engine, { version, java }, options);
  const guard = await Guard.open(options.signal);
  return guard.orRelease(async () => {
    const state = await createStateFolder(engine, guard.folder, options);
    const home = await makePrivateCopy(guard, distribution, engine);
    await mkdir(join(home, 'tmp'));
    if (options.modules) await cp(options.modules, join(home, 'modules'), { recursive: true });
    await writeFile(join(home, 'config', 'log4j2.properties'), WARNINGS_TO_CONSOLE);
    // A Java that root installed in its own home, as SDKMAN does, is closed to the server's user.
    const javaHome =
      isRoot() && !(await isOpenToAll(java.home)) ? await makePrivateCopy(guard, java.home, 'java') : java.home;
    await giveToServerUser(guard, state);

    // The jars match their pinned hashes, so checking their bytecode at each start adds nothing.
    const jvmOptions = [
      `-Xms${heapMegabytes}m`,
      `-Xmx${heapMegabytes}m`,
      '-XX:+UnlockDiagnosticVMOptions',
      '-XX:-BytecodeVerificationRemote',
      '-XX:-UsePerfData',
      ...(options.optimised ? [] : ['-XX:TieredStopAtLevel=1']),
    ];
    const settings = [...SETTINGS, ...(options.settings ?? []), `path.data=${state}`].map((setting) => `-E${setting}`);
    const command = LAUNCHERS[engine](home, { ...java, home: javaHome }, jvmOptions, settings);
    await guard.start({
      ...command,
      env: { ...command.env, PATH: env.PATH, LC_ALL: 'C.UTF-8' },
      stopSignal: options.dataFolder === undefined ? 'SIGKILL' : 'SIGTERM',
      ...serverUser(),
    });
    const url = await guard.ready(ENGINE_NAMES[engine], () => awaitHealthyUrl(home));
    guard.reportLoss(ENGINE_NAMES[engine], options);
    return { url, stop: () => guard.release() };
  });
}

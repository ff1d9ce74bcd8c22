// A site whose sync is run by the real commands.
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findFreePort } from '../../../dev/servers/loopback';
import { centric, flags, startCentric, until } from '../../support/cli';
import { servers } from '../../support/servers';
import { temporal, uniqueName } from '../../support/temporal';
import { SHOP, SPEC } from './shop';
import { siteWith } from './site';

const { temporalAddress } = servers;
export const SLOTS = 'pg_replication_slots WHERE database = current_database()';
export const PUBLICATIONS = 'pg_publication';

export async function office(schema = SHOP, spec = SPEC, options = {}) {
  const site = await siteWith(schema, spec, options);
  const [cwd, taskQueue] = [dirname(site.path), uniqueName('q')];
  const line = (command, more = {}) => [command, site.path, ...flags({ ...site.settings, temporalAddress, ...more })];
  return Object.assign(site, {
    taskQueue,
    handle: temporal.workflow.getHandle(`sync-${site.index}`),
    count: async (rows) => (await site.query(`SELECT FROM ${rows}`)).rowCount,
    write: (file: string, text: string) => writeFileSync(join(cwd, file), text),
    spec: (command, more = {}) => centric(line(command, more), { cwd }),
    begin: (command, more = {}, ...switches) =>
      startCentric([...line(command, { taskQueue, ...more }), ...switches], { cwd }),
    steer: (...args) => centric([...args, ...flags({ temporalAddress })], { cwd }),
    releases: (...args) => centric([...args, '--search', site.search, '--pipeline', site.index], { cwd }),
  });
}

/** Waits for a line of a command that must go on running. */
export const said = (command, text: string | RegExp) =>
  until(() => {
    if (command.child.exitCode !== null) throw new Error(command.seen.stderr);
    return command.seen.stderr.match(text);
  });

/** An address for --metrics, and what an orchestrator and Prometheus would ask there. */
export async function monitor() {
  const address = `127.0.0.1:${await findFreePort()}`;
  const ask = (path) =>
    fetch(`http://${address}/${path}`).then(
      async (reply) => ({ status: reply.status, text: await reply.text() }),
      () => ({ status: undefined, text: '' }),
    );
  return {
    address,
    ask,
    metric: async (name) => Number((await ask('metrics')).text.match(`\ncentric_sync_${name}\\{.*\\} (.*)`)?.[1]),
    /** Waits for the health check to give this status, with this in its answer. */
    untilHealth: (status: number, text: string | RegExp = '') =>
      until(async () => {
        const answer = await ask('health');
        return answer.status === status && answer.text.match(text) && answer.text;
      }, 200),
  };
}

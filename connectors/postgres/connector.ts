import type { Connector } from '../api/connector';
import { isPostgresAddress, parsePostgresAddress, postgresSyntax } from './address';
import { checkPostgres } from './check';
import { postgresSource } from './source';
import { viewFactory } from './view/destination';

export const postgres: Connector = {
  name: 'PostgreSQL',
  example: 'a postgres:// URL',
  owns: isPostgresAddress,
  syntax: postgresSyntax,
  source: postgresSource,
  destination: viewFactory,
  check: (address, checkup) => checkPostgres(address, checkup.use, checkup),
  preload: () => import('pg'),

  // The server is known only if the address names it in full: not a socket or a list, nor completed by the environment.
  serverAt(address) {
    const { host = '', port, hostaddr, service } = parsePostgresAddress(address);
    const { PGPORT, PGHOSTADDR, PGSERVICE } = process.env;
    const isIncomplete =
      !/^[^/,]+$/.test(host) || (hostaddr ?? service ?? PGHOSTADDR ?? PGSERVICE) || (!port && PGPORT);
    return isIncomplete ? undefined : { host, port: Number(port ?? 5432) };
  },
};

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

  // Only one that the address names in full: not a socket, one of several, or one that the environment completes.
  serverAt(address) {
    const { host = '', port, hostaddr, service } = parsePostgresAddress(address);
    const { PGPORT, PGHOSTADDR, PGSERVICE } = process.env;
    const isOpen = !/^[^/,]+$/.test(host) || (hostaddr ?? service ?? PGHOSTADDR ?? PGSERVICE) || (!port && PGPORT);
    return isOpen ? undefined : { host, port: Number(port ?? 5432) };
  },
};

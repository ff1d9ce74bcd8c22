import type { Connector } from '../api/connector';
import { isMysqlAddress, mysqlSyntax, parseMysqlAddress } from './address';
import { checkMysql } from './check';
import { mysqlSource } from './source';

export const mysql: Connector = {
  name: 'MySQL',
  example: 'a mysql:// URL',
  owns: isMysqlAddress,
  syntax: mysqlSyntax,
  source: (address) => mysqlSource(parseMysqlAddress(address)),
  check: (address, checkup) => checkMysql(parseMysqlAddress(address), checkup),
  preload: () => import('mysql2'),
  serverAt(address) {
    const { host, port, socket } = parseMysqlAddress(address);
    return socket === undefined ? { host, port } : undefined;
  },
};

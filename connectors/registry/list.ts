import { declareAddresses } from '../../core/settings/addresses';
import { UsageError } from '../../core/errors';
import type { Connector } from '../api/connector';
import { elasticsearch } from '../elasticsearch/connector';
import { files } from '../files/connector';
import type { ReadOptions } from '../files/options';
import { folder } from '../folder/connector';
import { mysql } from '../mysql/connector';
import { postgres } from '../postgres/connector';
import type { Source } from '../api/source';

const BUILT_IN: readonly Connector[] = [postgres, mysql, files, elasticsearch, folder];
BUILT_IN.forEach(declareAddresses);

const added: Connector[] = [];

/** An address goes to the first of these connectors that owns it. */
export const connectors = (): readonly Connector[] => [...added, ...BUILT_IN];

export const addedConnectors = (): readonly Connector[] => [...added];

/**
 * Makes a connector known to this process, ahead of the built-in ones. On the command line, `--connector FILE` does so.
 *
 * @example
 * addConnector({ name: 'Acme', example: 'an acme:// URL', ...urlAddresses({ schemes: ['acme'] }), source: acmeSource });
 */
export function addConnector(connector: Connector): void {
  if (connectors().includes(connector)) return;
  added.unshift(connector);
  declareAddresses(connector);
}

export const sourceConnectorOf = (address: string): Connector | undefined =>
  connectors().find((connector) => 'source' in connector && connector.owns(address));

/** What `--source` may be, for a message. */
export function sourceForms(): string {
  const forms = connectors().flatMap((connector) => ('source' in connector ? connector.example : []));
  return `${forms.join(', ')}, or an address that a --connector reads`;
}

export function sourceAt(address: string, options: ReadOptions = {}): Source {
  const source = sourceConnectorOf(address)?.source?.(address, options);
  if (source) return source;
  throw new UsageError('No connector reads the address in --source.', `Give ${sourceForms()}.`);
}

/** The connector whose destination a setting names, or else the one that would read its value. */
export function connectorFor(setting: string, value: unknown): Connector | undefined {
  if (typeof value !== 'string') return undefined;
  const writer = connectors().find(({ destination, owns }) => destination?.addressSetting === setting && owns(value));
  return writer ?? sourceConnectorOf(value);
}

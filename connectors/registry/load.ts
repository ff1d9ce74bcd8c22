// Connectors from users' files. Each thread of a worker loads those files again.
import { existsSync } from 'node:fs';
import { isObject } from '../../core/collections';
import { UsageError } from '../../core/errors';
import { importUserModule } from '../../runtime/user-modules';
import type { Connector } from '../api/connector';
import { addConnector, addedConnectors } from './list';

const files = new Set<string>();
const fromFiles = new Set<Connector>();

const isConnector = (value: unknown): value is Connector =>
  isObject(value) && typeof value.name === 'string' && typeof value.owns === 'function';

/** Loads a module that threads load too, and that may call `addConnector`. */
export async function importShared(path: string): Promise<unknown> {
  const before = addedConnectors();
  const exported = await importUserModule(path);
  for (const connector of addedConnectors()) if (!before.includes(connector)) fromFiles.add(connector);
  return exported;
}

export async function loadConnectors(paths: readonly string[] = []): Promise<void> {
  for (const path of paths) {
    if (files.has(path)) continue;
    if (!existsSync(path)) throw new UsageError(`There is no file ${path}.`, 'Check --connector.');
    const connector = await importShared(path);
    if (!isConnector(connector)) {
      throw new UsageError(`${path} does not export a connector.`, 'End it with "export default" and the connector.');
    }
    addConnector(connector);
    fromFiles.add(connector);
    files.add(path);
  }
}

/** The files that another thread must load to have the same connectors. There is no such list if a program added one by hand. */
export const connectorFiles = (): string[] | undefined =>
  addedConnectors().every((connector) => fromFiles.has(connector)) ? [...files] : undefined;

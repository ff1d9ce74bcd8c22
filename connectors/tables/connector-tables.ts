import type { ReadOptions } from '../files/options';
import { sourceAt } from '../registry/list';
import { snapshotTables } from './snapshot-tables';
import type { TableSource } from './table-source';

/**
 * The tables at any address that a connector reads: PostgreSQL, MySQL, a folder, or a connector of your own. A database
 * applies the conditions itself, and all the requests of one `read` see one snapshot. `options` say how to read files.
 *
 * @example
 * ```ts
 * import { model, type Task } from 'centric-etl';
 * import { connectorTables } from 'centric-etl/toolkit';
 *
 * const products = { table: 'product', model: model('Product', { id: 'int32', title: 'string' }), key: 'id' };
 *
 * export async function countProducts(task: Task): Promise<number> {
 *   const tables = await connectorTables('mysql://etl@db/shop').read({ products }, task);
 *   return tables.products.count();
 * }
 * ```
 */
export function connectorTables(address: string, options?: ReadOptions): TableSource {
  return {
    async read(requests, task) {
      // The connector is looked up only now, because it may be added after the pipeline's module has been loaded.
      const source = sourceAt(address, options);
      return (source.tableSource ?? snapshotTables(source)).read(requests, task);
    },
  };
}

import { open } from 'node:fs/promises';
import { isObject } from '../../core/collections';
import { TerminalError } from '../../core/errors';
import type { Batches, CompiledRelation } from '../plan';
import { Sql, sql } from '../sql';
import { Encoder } from '../values/encoder';
import { orPlaceholder, typeText, type DatasetColumn } from '../values/value-type';

const BUFFER_SIZE = 2 ** 20;

/**
 * Hands rows to DuckDB through a file of JSON lines. Unlike a table, a file takes no memory, and needs no types until
 * the last row has been seen.
 */
export async function load(
  batches: Batches,
  path: string,
  declared?: readonly DatasetColumn[],
): Promise<CompiledRelation> {
  const encoder = new Encoder([], { kind: 'struct', fields: declared ?? [] });
  let longestLine = 0;
  const file = await open(path, 'wx', 0o600);
  try {
    let text = '';
    for await (const batch of batches) {
      for (const row of batch) {
        if (!isObject(row)) throw new TerminalError('A row is not an object.', 'Wrap the value in one: { value }.');
        const line = `${encoder.encode(row)}\n`;
        longestLine = Math.max(longestLine, line.length);
        text += line;
        if (text.length < BUFFER_SIZE) continue;
        await file.appendFile(text);
        text = '';
      }
    }
    await file.appendFile(text);
  } finally {
    await file.close();
  }

  const { columns } = encoder;
  const types = orPlaceholder(columns).map(({ name, type }) => sql`${Sql.identifier(name)}: ${typeText(type)}`);
  // A UTF-16 unit takes at most three bytes.
  const maxLineBytes = Math.max(BUFFER_SIZE, 3 * longestLine);
  return {
    query: sql`FROM read_json(${path}, format = 'newline_delimited', records = 'true', hive_partitioning = false,
      columns = {${Sql.join(types)}}, maximum_object_size = ${maxLineBytes})`,
    columns,
    open: longestLine === 0 && !declared,
  };
}

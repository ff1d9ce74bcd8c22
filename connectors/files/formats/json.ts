import { writeFile } from 'node:fs/promises';
import { isSafeNumber } from 'lossless-json';
import { literalPath } from '../../../dataset/compiler/parquet';
import type { DuckDbSession } from '../../../dataset/session';
import { Sql, sql } from '../../../dataset/sql';
import { locateRows } from '../layout/data-rows';
import { requireFewKeys, inferTypes } from './json-types';
import { nameKey } from '../names';
import type { TableOptions } from '../options';
import { MAX_NESTING, MAX_ROW_BYTES, problemAt } from '../../../runtime/text/problems';
import { Skips } from '../layout/skips';
import { NOT_JSON, quoteNumbers, splitJson } from './split-json';
import { cell, type FileTable, type ReadWorkspace } from '../table';
import { countRegularRows, type TextFile } from './text-file';

/** Matches a line that is one object, with too few brackets to nest beyond the limit. */
const PLAIN_ROW = `(?=\\{)(?:[{[][^{[\r\n]*){1,${MAX_NESTING}}(?<=\\})\r?`;

/** Matches the start of a line that has no number which a double could round. */
const SHORT_NUMBERS = '(?![^\\n]*:\\s*-?(?:[\\d.]{17}|[\\d.]+e[-+]?\\d{3}))';

/** Gives a function that quotes the numbers whose digits must be kept, because DuckDB reads a fraction as a double. */
function createNumberQuoter({ asText, types }: TableOptions): ((object: string) => string) | undefined {
  if (asText) return (object) => quoteNumbers(object);
  const exact = new Set([...(types ?? [])].flatMap(([name, type]) => (type === 'double' ? [] : nameKey(name))));
  if (!exact.size) return undefined;
  const isDeclared = (key: string): boolean => exact.has(nameKey(unescapedKey(key)));
  return (object) =>
    quoteNumbers(object, (key, number) => /[.e]/i.test(number) && !isSafeNumber(number) && isDeclared(key));
}

/** A key that is not valid JSON stays as it is, for DuckDB to refuse its row. */
function unescapedKey(key: string): string {
  try {
    return JSON.parse(key) as string;
  } catch {
    return key;
  }
}

async function convertToNdjson(
  workspace: ReadWorkspace,
  file: TextFile,
  options: TableOptions,
  skips: Skips,
): Promise<{ path: string; rowCount: number }> {
  const isOneToALine = /^\{.*\}\r?\n(\{|$)/.test(file.head);
  const rewrite = createNumberQuoter(options);
  const row = (rewrite ? SHORT_NUMBERS : '') + PLAIN_ROW;
  const regular = isOneToALine && !options.asText ? await countRegularRows(file, row, '\n') : undefined;
  if (regular) {
    skips.add('blank row', regular.blankLinesBelow);
    return { path: file.path, rowCount: regular.rows };
  }
  let rowCount = 0;
  async function* lines(): AsyncGenerator<string> {
    for await (const rows of splitJson(file, skips)) {
      rowCount += rows.length;
      yield rows.map(({ text }) => `${rewrite?.(text) ?? text}\n`).join('');
    }
  }
  const path = workspace.newPath();
  await writeFile(path, lines());

  return { path, rowCount };
}

/** Every key, in order of first appearance. This pass also finds the first row that is not valid JSON. */
async function readKeys(session: DuckDbSession, objects: Sql, locate: FileTable['locate']): Promise<string[]> {
  const shapes = sql`SELECT json_keys(json) AS keys, min(ordinality) AS first FROM ${objects} WITH ORDINALITY GROUP BY ALL`;
  const keys = await session.query(sql`
    SELECT key, min(first) AS first_row
    FROM (SELECT first, unnest(coalesce(keys, [NULL])) AS key, generate_subscripts(keys, 1) AS place FROM (${shapes}))
    GROUP BY key ORDER BY min((first, place))`);
  const broken = keys.find(({ key }) => key === null);
  if (broken) throw problemAt((await locate([Number(broken.first_row)])).join(), ...NOT_JSON);
  return keys.map(({ key }) => key as string);
}

export async function openJson(
  workspace: ReadWorkspace,
  file: TextFile,
  options: TableOptions,
  keepTypes: boolean,
): Promise<FileTable> {
  const skips = new Skips();
  const { path, rowCount } = await convertToNdjson(workspace, file, options, skips);
  skips.report(file.name, options);
  const objects = sql`read_ndjson_objects(${literalPath(path)}, ignore_errors = true, compression = 'uncompressed',
    maximum_object_size = ${Math.min(2 * MAX_ROW_BYTES, 3 * file.bytes + 1024)}, hive_partitioning = false)`;
  const locate: FileTable['locate'] = (wanted) => locateRows(file.name, splitJson(file, new Skips()), wanted);
  const names = await readKeys(workspace.session, objects, locate);
  // The number of keys matters only if all are read. A model reads just its own columns.
  if (keepTypes || options.asText) requireFewKeys(file.name, names.length);
  const types = keepTypes && names.length ? await inferTypes(workspace.session, objects, file.name) : {};
  return {
    names,
    place: file.name,
    unknownColumns: rowCount === 0,
    rowCount,
    nativeNumbers: true,
    rowBytes: file.bytes / (rowCount || 1),
    locate,
    scan(positions, { asText }) {
      if (!positions.length) return objects;
      const keys = positions.map((at) => names[at] ?? '');
      const fields = keys.map((key) => `${JSON.stringify(key)}: ${JSON.stringify(asText ? 'VARCHAR' : types[key])}`);
      const structure = `{${fields.join()}}`;
      const cells = positions.map((at, field) => Sql.raw(`struct_extract_at(object, ${field + 1}) AS ${cell(at)}`));
      return sql`(SELECT ${Sql.join(cells)} FROM (SELECT json_transform(json, ${structure}) AS object FROM ${objects}))`;
    },
  };
}

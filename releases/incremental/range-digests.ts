// Row digests are stored in a file for each range of keys, so that a task reads only those of its own range. They stay
// lines of text, since most roots are unchanged and parsing each line would cost as much as computing the digests.
import { randomUUID } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { StoredFile, Task } from '../../core/context';
import { literalPath } from '../../dataset/compiler/parquet';
import { Dataset } from '../../dataset/dataset';
import { Sql, sql } from '../../dataset/sql';
import { ESCAPES, fromCell, NULL_CELL } from '../../runtime/text/copy-text';
import { duckdb } from '../../runtime/duckdb';
import type { DocumentHash, RangeDigests } from '../documents';
import { noDocumentHashes } from '../staging/document-hashes';

/** The JSON in a manifest's `origins.file`, for a release whose partitions each brought their own row digests. */
export interface ReleasedRanges {
  readonly ranges: readonly RangeDigests[];
  /** The ids that have a row digest although the destination refused their documents. */
  readonly refused: readonly string[];
}

/** A root's row digest and its id, as two cells of COPY's text format. */
export type RootLine = string;
/** A `RootLine` followed by its document's hash and size. A size of 0 means the document was left out on purpose. */
export type DigestLine = string;

export const digestLine = (root: RootLine, { hash, bytes }: Omit<DocumentHash, 'id'>): DigestLine =>
  `${root}\t${hash}\t${bytes}`;
export const digestIn = (line: RootLine): bigint => BigInt(line.slice(0, line.indexOf('\t')));
export const idIn = (line: RootLine): string => fromCell(line.split('\t', 2)[1] ?? '');
export const isLeftOut = (line: DigestLine): boolean => line.endsWith('\t0');

const belongsTo = (line: DigestLine | undefined, root: RootLine): boolean =>
  line?.[root.length] === '\t' && line.startsWith(root);

/** Finds for each root the earlier line with the same id and row digest. A new or changed root gets `undefined`. */
export function matchDigests(roots: readonly RootLine[], lines: readonly DigestLine[]): (DigestLine | undefined)[] {
  if (!lines.length) return [];
  let positions: Map<string, number> | undefined;
  let next = 0;
  // Both lists are in key order, so the map is built only once a root turns out to be added or removed.
  function positionOf(id: string): number | undefined {
    if (next < lines.length && idIn(lines[next] ?? '') === id) return next;
    positions ??= new Map(lines.map((line, position) => [idIn(line), position]));
    return positions.get(id);
  }
  return roots.map((root) => {
    if (belongsTo(lines[next], root)) return lines[next++];
    const position = positionOf(idIn(root));
    if (position === undefined) return undefined;
    next = position + 1;
    return belongsTo(lines[position], root) ? lines[position] : undefined;
  });
}

export async function storeDigests(task: Task, lines: readonly DigestLine[]): Promise<StoredFile> {
  const path = join(task.scratch, `${randomUUID()}.tsv`);
  await writeFile(path, lines.concat('').join('\n'));
  return task.keep(path);
}

export async function readDigests(task: Task, file: StoredFile): Promise<DigestLine[]> {
  return (await readFile(await task.fetch(file), 'utf8')).split('\n').slice(0, -1);
}

/** Does in DuckDB what `fromCell` does in JavaScript. */
function unescapeCell(cell: Sql): Sql {
  const others = [...ESCAPES].filter(([character]) => character !== '\\');
  const piece = others.reduce(
    (text, [character, escape]) => sql`replace(${text}, ${escape}, ${character})`,
    sql`piece`,
  );
  const pieces = sql`list_transform(string_split(${cell}, '\\\\'), lambda piece: ${piece})`;
  return sql`CASE WHEN contains(${cell}, '\\') THEN array_to_string(${pieces}, '\\') ELSE ${cell} END`;
}

/** Reads the document hashes from the ranges' files, skipping the documents that were left out. */
export async function readHashesOfRanges(task: Task, ranges: readonly RangeDigests[]): Promise<Dataset<DocumentHash>> {
  const session = await task.use(duckdb);
  const paths: Sql[] = [];
  for (const { file } of ranges) if (file.bytes) paths.push(Sql.value(literalPath(await task.fetch(file))));
  if (!paths.length) return noDocumentHashes(session);
  return Dataset.fromSql(
    session,
    sql`SELECT ${unescapeCell(sql`cell`)} AS id, hash, bytes
      FROM read_csv([${Sql.join(paths)}], auto_detect = false, header = false, delim = '\t', quote = '', escape = '',
        nullstr = ${NULL_CELL}, hive_partitioning = false, buffer_size = 4000000,
        columns = {digest: 'VARCHAR', cell: 'VARCHAR', hash: 'VARCHAR', bytes: 'DOUBLE'}) WHERE bytes > 0`,
  );
}

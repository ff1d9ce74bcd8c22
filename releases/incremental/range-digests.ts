// Origins that are kept a range of ids at a time, so that a task reads those of its own range and no others.
// Most roots are unchanged, so theirs stay lines of text: parsing each would cost as much as the source's digests.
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

/** What a manifest's `origins.file` holds, as JSON, where the partitions brought the origins. */
export interface ReleasedRanges {
  readonly ranges: readonly RangeDigests[];
  /** The ids that have an origin, though the destination refused their documents. */
  readonly refused: readonly string[];
}

/** A root's digest and its id, as two cells of COPY's text format. */
export type RootLine = string;
/** A `RootLine`, and then the hash and the bytes of its document. One of 0 bytes was left out on purpose. */
export type DigestLine = string;

export const digestLine = (root: RootLine, { hash, bytes }: Omit<DocumentHash, 'id'>): DigestLine =>
  `${root}\t${hash}\t${bytes}`;
export const digestIn = (line: RootLine): bigint => BigInt(line.slice(0, line.indexOf('\t')));
export const idIn = (line: RootLine): string => fromCell(line.split('\t', 2)[1] ?? '');
export const isLeftOut = (line: DigestLine): boolean => line.endsWith('\t0');

const isOf = (origin: DigestLine | undefined, root: RootLine): boolean =>
  origin?.[root.length] === '\t' && origin.startsWith(root);

/** For each root, the origin that has its id and its digest. */
export function matchDigests(roots: readonly RootLine[], origins: readonly DigestLine[]): (DigestLine | undefined)[] {
  if (!origins.length) return [];
  let positions: Map<string, number> | undefined;
  let next = 0;
  // Both are in the order of the key, so only a root that came or went calls for a map.
  function positionOf(id: string): number | undefined {
    if (next < origins.length && idIn(origins[next] ?? '') === id) return next;
    positions ??= new Map(origins.map((line, position) => [idIn(line), position]));
    return positions.get(id);
  }
  return roots.map((root) => {
    if (isOf(origins[next], root)) return origins[next++];
    const position = positionOf(idIn(root));
    if (position === undefined) return undefined;
    next = position + 1;
    return isOf(origins[position], root) ? origins[position] : undefined;
  });
}

export async function storeDigests(task: Task, origins: readonly DigestLine[]): Promise<StoredFile> {
  const path = join(task.scratch, `${randomUUID()}.tsv`);
  await writeFile(path, origins.concat('').join('\n'));
  return task.keep(path);
}

export async function readDigests(task: Task, file: StoredFile): Promise<DigestLine[]> {
  return (await readFile(await task.fetch(file), 'utf8')).split('\n').slice(0, -1);
}

/** `fromCell` in DuckDB. */
function unescaped(cell: Sql): Sql {
  const others = [...ESCAPES].filter(([character]) => character !== '\\');
  const piece = others.reduce(
    (text, [character, escape]) => sql`replace(${text}, ${escape}, ${character})`,
    sql`piece`,
  );
  const pieces = sql`list_transform(string_split(${cell}, '\\\\'), lambda piece: ${piece})`;
  return sql`CASE WHEN contains(${cell}, '\\') THEN array_to_string(${pieces}, '\\') ELSE ${cell} END`;
}

/** Of the documents that were not left out. */
export async function readHashesOfRanges(task: Task, ranges: readonly RangeDigests[]): Promise<Dataset<DocumentHash>> {
  const session = await task.use(duckdb);
  const paths: Sql[] = [];
  for (const { file } of ranges) if (file.bytes) paths.push(Sql.value(literalPath(await task.fetch(file))));
  if (!paths.length) return noDocumentHashes(session);
  return Dataset.fromSql(
    session,
    sql`SELECT ${unescaped(sql`cell`)} AS id, hash, bytes
      FROM read_csv([${Sql.join(paths)}], auto_detect = false, header = false, delim = '\t', quote = '', escape = '',
        nullstr = ${NULL_CELL}, hive_partitioning = false, buffer_size = 4000000,
        columns = {digest: 'VARCHAR', cell: 'VARCHAR', hash: 'VARCHAR', bytes: 'DOUBLE'}) WHERE bytes > 0`,
  );
}

import { Dataset, z, type Task } from '../../index';
import { duckdb, readInputWith, Sql, sql } from '../../toolkit';

/** A row of any file. */
export interface Observation {
  readonly gene: string;
  readonly sample: string;
  /** Orders the rows by file, and then by row. */
  readonly position: bigint;
  /** The other columns, as a JSON object. */
  readonly extras: string;
}

const ROW_NUMBER = '(row number)';
const ROWS_A_FILE = 2n ** 40n;

const column = (name: string): z.ZodDefault<z.ZodString> =>
  z
    .string()
    .trim()
    .min(1)
    .default(name)
    .meta({ description: `the column that names the ${name}`, placeholder: 'NAME' });

/** Headers match whatever their case, spaces and underscores. */
const spelling = (name: string): string => name.toLowerCase().replace(/[\s_]/g, '');

const settings = z
  .object({ geneColumn: column('gene'), sampleColumn: column('sample') })
  .refine(
    ({ geneColumn, sampleColumn }) => spelling(geneColumn) !== spelling(sampleColumn),
    '--gene-column and --sample-column must differ',
  );

const isBlank = (cell: Sql): Sql => sql`coalesce(ltrim(${cell}), '') = ''`;

/** json_object() needs too much memory for hundreds of columns, so it gets only the rows with something to escape. */
function jsonOf(names: readonly string[]): Sql {
  if (!names.length) return sql`'{}'`;
  const cell = (name: string): Sql => sql`input.${Sql.identifier(name)}`;
  const pairs = names.map((name) => sql`${name}, coalesce(${cell(name)}, '')`);
  const texts = names.map((name, at) => sql`${`${at ? '",' : '{'}${JSON.stringify(name)}:"`}, ${cell(name)}`);
  return sql`CASE WHEN regexp_matches(concat(${Sql.join(names.map(cell))}), '["\\\\\\x00-\\x1f]')
    THEN json_object(${Sql.join(pairs)})::VARCHAR ELSE concat(${Sql.join(texts)}, '"}') END`;
}

/** Counts the rows without a gene or a sample, and takes them out. */
async function complete(all: Dataset<Observation>, path: string, task: Task): Promise<Dataset<Observation>> {
  const [session, rows] = [await task.use(duckdb), await all.toSql()];
  const lacking = sql`CASE WHEN ${isBlank(sql`gene`)} THEN 'gene' WHEN ${isBlank(sql`sample`)} THEN 'sample' END`;
  const leftOut = await session.query(sql`
    SELECT lacking, count(*) AS rows, min(position) % ${ROWS_A_FILE}::BIGINT AS first
    FROM (SELECT ${lacking} AS lacking, position FROM (${rows}))
    WHERE lacking IS NOT NULL GROUP BY lacking`);
  for (const group of leftOut) {
    const topic = `rows left out: no ${String(group.lacking)}`;
    task.count(topic, Number(group.rows));
    task.warn(topic, `${path}, first at data row ${String(group.first)}`, Number(group.rows));
  }
  return leftOut.length ? Dataset.fromSql(session, sql`FROM (${rows}) WHERE (${lacking}) IS NULL`) : all;
}

export const readObservations = readInputWith({
  settings,
  async read(file, task, { geneColumn, sampleColumn }) {
    const keys = [geneColumn, sampleColumn];
    const project = (cells: Sql, columns: readonly string[]): Sql => sql`
      SELECT input.${Sql.identifier(geneColumn)} AS gene, input.${Sql.identifier(sampleColumn)} AS sample,
        ${BigInt(file.position) * ROWS_A_FILE}::BIGINT + ${Sql.identifier(ROW_NUMBER)} AS position,
        ${jsonOf(columns.filter((name) => !keys.includes(name)))} AS extras
      FROM (${cells}) AS input`;
    const { rows } = await file.table({ expect: keys, asText: true, rowNumber: ROW_NUMBER, project });
    return complete(rows as unknown as Dataset<Observation>, file.path, task);
  },
});

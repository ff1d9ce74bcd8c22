import { Dataset, z } from '../../index';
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

export const readObservations = readInputWith({
  settings,
  async read(file, task, { geneColumn, sampleColumn }) {
    const keys = [geneColumn, sampleColumn];
    const { columns, rows } = await file.table({ expect: keys, asText: true, rowNumber: ROW_NUMBER });
    const [session, cells] = [await task.use(duckdb), await rows.toSql()];
    const [gene, sample] = [Sql.identifier(geneColumn), Sql.identifier(sampleColumn)];
    const lacking = sql`CASE WHEN ${isBlank(gene)} THEN 'gene' WHEN ${isBlank(sample)} THEN 'sample' END`;

    const leftOut = await session.query(sql`
      SELECT lacking, count(*) AS rows, min(number) AS first
      FROM (SELECT ${lacking} AS lacking, ${Sql.identifier(ROW_NUMBER)} AS number FROM (${cells}))
      WHERE lacking IS NOT NULL GROUP BY lacking`);
    for (const group of leftOut) {
      const topic = `rows left out: no ${String(group.lacking)}`;
      task.count(topic, Number(group.rows));
      task.warn(topic, `${file.path}, first at data row ${String(group.first)}`, Number(group.rows));
    }

    const extras = jsonOf(columns.filter((name) => !keys.includes(name)));
    return Dataset.fromSql<Observation>(
      session,
      sql`SELECT ${gene} AS gene, ${sample} AS sample,
            ${BigInt(file.position) * ROWS_A_FILE}::BIGINT + ${Sql.identifier(ROW_NUMBER)} AS position,
            ${extras} AS extras
          FROM (${cells}) AS input WHERE ${leftOut.length ? sql`(${lacking}) IS NULL` : sql`true`}`,
    );
  },
});

import { UsageError } from '../../../core/errors';
import type { DuckDbSession } from '../../../dataset/session';
import { sql, type Sql } from '../../../dataset/sql';

/** Replacements for the inferred types that Parquet cannot hold, or that say nothing about the values. */
const STAND_INS: Partial<Record<string, string>> = { NULL: 'VARCHAR', JSON: 'VARCHAR', HUGEINT: 'BIGINT' };
/** The number of digits at which an integer may no longer fit exactly in each type. */
const UNSAFE_DIGITS = { DOUBLE: 16, BIGINT: 19 };

/** Each key becomes a column of every row, and DuckDB's planning slows with the square of their number. */
const MAX_KEYS = 5000;

export function requireFewKeys(file: string, keys: number): void {
  if (keys <= MAX_KEYS) return;
  throw new UsageError(
    `${file}: the rows have ${keys} different keys, and the limit is ${MAX_KEYS}.`,
    'Where the keys are data, such as ids or dates, export them as a list of { "key": …, "value": … }.',
  );
}

/** Counts the keys of a structure at every depth. */
function countKeys(structure: unknown): number {
  if (typeof structure !== 'object' || structure === null) return 0;
  const own = Array.isArray(structure) ? 0 : 1;
  return Object.values(structure).reduce((sum: number, inner) => sum + own + countKeys(inner), 0);
}

function longInteger(digits: number): string {
  return `(^|[:,\\[])\\s*-?\\d{${digits},}\\s*($|[,}\\]])`;
}

/** Infers for each key a `json_transform` type that holds all its values exactly, which may have to be text. */
export async function inferTypes(session: DuckDbSession, objects: Sql, file: string): Promise<Record<string, unknown>> {
  const [found] = await session.query(sql`
    SELECT json_group_structure(json)::VARCHAR AS types,
      bool_or(regexp_matches(json, ${longInteger(UNSAFE_DIGITS.DOUBLE)})) AS has_long_integers
    FROM ${objects}`);
  const replaced = (_: string, type: unknown): unknown => (typeof type === 'string' ? (STAND_INS[type] ?? type) : type);
  const types = JSON.parse(found?.types as string, replaced) as Record<string, unknown>;
  requireFewKeys(file, countKeys(types));
  if (!found?.has_long_integers) return types;

  for (const [key, type] of Object.entries(types)) {
    const digits = Object.entries(UNSAFE_DIGITS).find(([name]) => JSON.stringify(type).includes(`"${name}"`))?.[1];
    if (digits === undefined) continue;
    const text = sql`struct_extract_at(json_transform(json, ${JSON.stringify({ [key]: 'VARCHAR' })}), 1)`;
    const isUnsafe = sql`regexp_matches(${text}, ${longInteger(digits)})`;
    if ((await session.query(sql`SELECT 1 FROM ${objects} WHERE ${isUnsafe} LIMIT 1`)).length) types[key] = 'VARCHAR';
  }
  return types;
}

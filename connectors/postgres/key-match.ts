// Finds how to compare the columns of a join. A plain `=` is looked up in the search_path and fails between two
// collations, so the operator of a foreign key is preferred.
import type { ClientBase } from 'pg';
import type { Column } from '../../core/column';
import { codeOf } from '../../core/errors';
import type { KeyMatch, TableColumn } from '../api/source';

/** These SQLSTATEs mean that there is no such operator, or that several match. */
const NO_OPERATOR = /^42(883|725)$/;

/**
 * A query for the operator of a foreign key from column `$2` of table `$1`, or its partition, to column `$4` of `$3`.
 */
const FOREIGN_KEY = `
  SELECT format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname) AS operator,
    (SELECT format_type(oid, -1) FROM pg_type WHERE oid = oprleft AND typtype <> 'p') AS "targetType",
    (SELECT format_type(oid, -1) FROM pg_type WHERE oid = oprright AND typtype <> 'p') AS "sourceType"
  FROM pg_constraint, unnest(conkey, confkey, conpfeqop) AS pair (source, target, operator)
  JOIN pg_operator o ON o.oid = pair.operator
  WHERE contype = 'f' AND confrelid = $3 AND (conrelid = $1 OR $1 IN (SELECT pg_partition_ancestors(conrelid)::oid))
    AND source = (SELECT attnum FROM pg_attribute WHERE attrelid = conrelid AND attname = $2)
    AND target = (SELECT attnum FROM pg_attribute WHERE attrelid = confrelid AND attname = $4)
  ORDER BY conname LIMIT 1`;

interface ForeignKeyOperator {
  readonly operator: string;
  /** The operand types. They are null if the operator takes any enum, array or the like. */
  readonly targetType: string | null;
  readonly sourceType: string | null;
}

/** Whether an operator can compare two types. */
export async function canCompare(client: ClientBase, left: string, operator: string, right: string): Promise<boolean> {
  try {
    await client.query(
      `SAVEPOINT comparing; SELECT NULL::${left} ${operator} NULL::${right} WHERE false; RELEASE comparing`,
    );
    return true;
  } catch (error) {
    await client.query('ROLLBACK TO comparing');
    // Any other error, such as a type that the user may not name, says nothing against the operator.
    return !NO_OPERATOR.test(codeOf(error) ?? '');
  }
}

/** The cast that a column needs for an operator, if any. A varchar needs none to use the operators of text. */
const castFor = ({ type }: Column, wanted: string | null): string | undefined =>
  wanted === null || wanted === type || (wanted === 'text' && type === 'character varying') ? undefined : wanted;

/** Finds how a foreign key between two columns compares them, if there is one in either direction. */
async function findDeclaredMatch(
  client: ClientBase,
  before: TableColumn,
  own: TableColumn,
): Promise<KeyMatch | undefined> {
  for (const [source, target] of [
    [before, own],
    [own, before],
  ] as const) {
    const values = [source.table.id, source.column.name, target.table.id, target.column.name];
    const [found] = (await client.query<ForeignKeyOperator>(FOREIGN_KEY, values)).rows;
    if (!found) continue;
    const castOf = (side: TableColumn): string | undefined =>
      castFor(side.column, side === target ? found.targetType : found.sourceType);
    const isLoose = before.column.looseCollation === true || own.column.looseCollation === true;
    return {
      operator: found.operator,
      casts: before.column.type === own.column.type ? undefined : { before: castOf(before), own: castOf(own) },
      collation: isLoose ? target.column.collation : undefined,
    };
  }
  return undefined;
}

/**
 * Picks the side's collation that treats different texts as equal. If both do, a unique key's wins, or else the first.
 */
function looseCollationOf(sides: readonly TableColumn[]): string | undefined {
  const loose = sides.filter(({ column }) => column.looseCollation);
  const key = loose.find(({ table, column }) => table.uniqueKeys.some((names) => names.includes(column.name)));
  return (key ?? loose[0])?.column.collation;
}

/** Finds how to compare two columns, or undefined if no operator can. With `ofElements`, an array's elements count. */
export async function matchKeys(
  client: ClientBase,
  before: TableColumn,
  own: TableColumn,
  ofElements: boolean,
): Promise<KeyMatch | undefined> {
  const declared = await findDeclaredMatch(client, before, own);
  if (declared) return declared;
  const typeOf = ({ column: { type } }: TableColumn): string => (ofElements ? type.replace(/\[\]$/, '') : type);
  const ofTypes = [own, before].flatMap(({ column }) =>
    column.isArray && !ofElements ? [] : (column.qualifiedNames?.['='] ?? []),
  );
  for (const operator of new Set([...ofTypes, '='])) {
    if (await canCompare(client, typeOf(before), operator, typeOf(own)))
      return { operator, collation: looseCollationOf([own, before]) };
  }
  return undefined;
}

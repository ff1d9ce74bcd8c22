import type { PoolClient } from 'pg';
import { codeOf, TerminalError } from '../../../core/errors';
import { quoteName } from '../snapshot';
import { namesOf, runTolerating, type RunTable } from './tables';

const INVALID_TABLE_DEFINITION = '42P16';
const DEPENDENT_OBJECTS = '2BP01';

const GRANTEE = `CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END`;

/** A query for the statements that restore the owner, comment and grants of the view $1. $2 are its new columns. */
const RESTORING = `
  WITH view AS (SELECT * FROM pg_class WHERE oid = $1::text::regclass), rights AS (
    SELECT '' AS scope, coalesce(relacl, acldefault('r', relowner)) AS acl FROM view
    UNION ALL SELECT format('(%I)', attname), attacl FROM view JOIN pg_attribute ON attrelid = view.oid
    WHERE attname = ANY ($2::text[]))
  SELECT format('ALTER VIEW %s OWNER TO %s; COMMENT ON VIEW %1$s IS %3$L', $1, relowner::regrole,
    obj_description(oid, 'pg_class')) AS statement FROM view
  UNION ALL SELECT format('GRANT %s %s ON %s TO %s %s', privilege_type, scope, $1, ${GRANTEE},
    CASE WHEN is_grantable THEN 'WITH GRANT OPTION' END) FROM rights, aclexplode(acl)`;

/** A query for the statements that revoke what default privileges granted on the view $1. */
const REVOKING = `
  SELECT DISTINCT format('REVOKE ALL ON %s FROM %s', $1::text, ${GRANTEE}) AS statement
  FROM pg_class, aclexplode(relacl) WHERE oid = $1::regclass AND grantee <> relowner`;

/**
 * A query for the statement that lets the owner of the view $1 read the table $2. Readers act with the owner's rights,
 * and the owner need not be this run's user.
 */
const HANDING_OVER = `
  SELECT format('GRANT SELECT ON %s TO %s', $2::text, relowner::regrole) AS statement
  FROM pg_class WHERE oid = $1::regclass`;

async function generateStatements(client: PoolClient, query: string, values: unknown[]): Promise<string> {
  const { rows } = await client.query<{ statement: string }>(query, values);
  return rows.map(({ statement }) => statement).join('; ');
}

/**
 * Drops a view and creates it again. A reader that waits for its lock looks the name up again, and finds the new one.
 */
async function recreate(client: PoolClient, view: string, columns: readonly string[], create: string): Promise<void> {
  const restoring = await generateStatements(client, RESTORING, [view, columns]);
  await client.query(`DROP VIEW ${view}; ${create}`).catch((error: unknown) => {
    if (codeOf(error) !== DEPENDENT_OBJECTS) throw error;
    throw new TerminalError(
      `The columns of ${view} have changed, and other objects depend on the old ones.`,
      'Drop those objects, try again, and create them anew.',
      { detail: (error as { detail?: string }).detail, cause: error },
    );
  });
  await client.query(`${await generateStatements(client, REVOKING, [view])}; ${restoring}`);
}

/** Points the view at a run's table. Call it in a transaction that has locked the view. */
export async function replaceView(client: PoolClient, shown: RunTable, columns: readonly string[]): Promise<void> {
  const { view, table, loaded } = namesOf(shown);
  const create = `CREATE OR REPLACE VIEW ${view} (${columns.map(quoteName).join(', ')}) AS TABLE ${table}`;
  // The timeout is short, because the view's readers queue behind this transaction while it waits for the lock.
  await client.query(`SET LOCAL lock_timeout = '1500ms'; DROP TABLE IF EXISTS ${loaded}`);
  if (!(await runTolerating([INVALID_TABLE_DEFINITION], client, create))) await recreate(client, view, columns, create);
  await client.query(await generateStatements(client, HANDING_OVER, [view, table]));
}

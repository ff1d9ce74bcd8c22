import { definitionsFrom, hashOfAll, typesOfColumns } from '../definitions';
import { FAMILY } from './relations';
import type { Sessions } from './sessions';

const TABLES_AND_TYPES = `
  SELECT 'pg_class'::regclass, id FROM family UNION ${typesOfColumns('attrelid = ANY (ARRAY(TABLE family))')}`;

/** A table's row type is renamed with it, so this changes even if a renaming of the table `c` is undone. */
export const NAMING = '(SELECT t.xmin::text FROM pg_type t WHERE t.oid = c.reltype)';

/** A query for a fact about each function that a view among `family` calls. */
export const FUNCTIONS_OF_VIEWS = `
  SELECT concat_ws(' ', f.oid, f.xmin) FROM pg_rewrite r JOIN family ON id = ev_class
  JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = r.oid AND refclassid = 'pg_proc'::regclass
  JOIN pg_proc f ON f.oid = refobjid`;

/**
 * DDL sends nothing to the log, so the catalogue is watched. This hash says only that something has changed, and
 * schema-facts.ts says whether that matters. A row's `xmin` changes with every edit, so it also shows one that was undone.
 */
const FINGERPRINT = `
  WITH RECURSIVE ${FAMILY}, ${definitionsFrom(TABLES_AND_TYPES)},
  facts (fact) AS (
    SELECT concat_ws(' ', id, definition, edition) FROM definitions
    UNION ALL SELECT concat_ws(' ', c.oid, relnamespace::regnamespace, relname, relreplident, relpersistence, relrowsecurity, relfilenode,
      ${NAMING})
      FROM pg_class c JOIN family ON id = c.oid
    UNION ALL SELECT concat_ws(' ', attrelid, attnum, a.xmin) FROM pg_attribute a
      WHERE attnum > 0 AND attrelid = ANY (ARRAY(TABLE family))
    UNION ALL SELECT concat_ws(' ', inhrelid, i.xmin) FROM pg_inherits i JOIN family ON id = inhparent
    UNION ALL SELECT k.oid::text FROM pg_constraint k JOIN family ON id = conrelid WHERE contype IN ('p', 'f')
    UNION ALL SELECT concat_ws(' ', indexrelid, indisvalid, indisreplident) FROM pg_index JOIN family ON id = indrelid WHERE indisunique
    UNION ALL ${FUNCTIONS_OF_VIEWS}
    UNION ALL SELECT concat_ws(' ', p.oid, p.xmin, r.oid, r.xmin)
      FROM pg_publication p LEFT JOIN pg_publication_rel r ON prpubid = p.oid WHERE pubname = $2
  )
  SELECT ${hashOfAll('fact')} AS fingerprint FROM facts`;

export async function readCatalogHash(
  sessions: Sessions,
  ids: readonly string[],
  publication: string,
): Promise<string> {
  const query = { name: 'fingerprint', text: FINGERPRINT, values: [ids, publication] };
  const { rows } = await sessions.with((client) => client.query<{ fingerprint: string }>(query));
  return rows[0]?.fingerprint ?? '';
}

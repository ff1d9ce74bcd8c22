import { FAMILY } from './relations';
import type { Sessions } from './sessions';

/**
 * DDL sends nothing to the log, so the catalogue is watched. A row's `xmin` changes with every edit, so it also shows
 * one that was undone, or a rewrite of the values by `ALTER TYPE … USING`. Indexes and `VACUUM FULL` leave no trace.
 */
const FINGERPRINT = `
  WITH RECURSIVE ${FAMILY},
  types (id) AS (
    SELECT atttypid FROM pg_attribute JOIN family ON id = attrelid
    UNION SELECT inner_type FROM types JOIN pg_type t ON t.oid = id, LATERAL (
      VALUES (typelem), (typbasetype) UNION SELECT atttypid FROM pg_attribute WHERE attrelid = typrelid) AS parts (inner_type)
  ),
  facts (fact) AS (
    SELECT concat_ws(' ', c.oid, relnamespace::regnamespace, relname, relreplident, relpersistence, relrowsecurity)
      FROM pg_class c JOIN family ON id = c.oid
    UNION ALL SELECT concat_ws(' ', attrelid, attnum, a.xmin) FROM pg_attribute a WHERE attnum > 0
      AND attrelid IN (SELECT id FROM family UNION SELECT typrelid FROM pg_type t JOIN types ON id = t.oid)
    UNION ALL SELECT concat_ws(' ', inhrelid, i.xmin) FROM pg_inherits i JOIN family ON id = inhparent
    UNION ALL SELECT k.oid::text FROM pg_constraint k JOIN family ON id = conrelid WHERE contype IN ('p', 'f')
    UNION ALL SELECT indexrelid::text FROM pg_index JOIN family ON id = indrelid WHERE indisreplident
    UNION ALL SELECT concat_ws(' ', enumtypid, enumlabel) FROM pg_enum JOIN types ON id = enumtypid
    UNION ALL SELECT concat_ws(' ', ev_action, ARRAY(
        SELECT f.xmin::text FROM pg_depend JOIN pg_proc f ON f.oid = refobjid
        WHERE classid = 'pg_rewrite'::regclass AND objid = r.oid AND refclassid = 'pg_proc'::regclass ORDER BY f.oid))
      FROM pg_rewrite r JOIN family ON id = ev_class
    UNION ALL SELECT concat_ws(' ', p.oid, p.xmin, r.oid, r.xmin)
      FROM pg_publication p LEFT JOIN pg_publication_rel r ON prpubid = p.oid WHERE pubname = $2
    -- After a failover or a restore the timeline is another, and commits may have been lost.
    UNION ALL SELECT left(pg_walfile_name(pg_current_wal_lsn()), 8)
  )
  SELECT encode(sha256(convert_to(string_agg(fact, ',' ORDER BY fact COLLATE "C"), 'UTF8')), 'hex') AS fingerprint FROM facts`;

export async function fingerprintOf(sessions: Sessions, ids: readonly string[], publication: string): Promise<string> {
  const query = { name: 'fingerprint', text: FINGERPRINT, values: [ids, publication] };
  const { rows } = await sessions.with((client) => client.query<{ fingerprint: string }>(query));
  return rows[0]?.fingerprint ?? '';
}

/**
 * A test for a row of `pg_index`: the index has every row that a join on its first column can find. A null joins
 * nothing, so that includes a partial index which leaves out only the nulls of that column.
 */
export const INDEX_SERVES_JOINS = `indisvalid AND (indpred IS NULL OR pg_get_expr(indpred, indrelid) = (
  SELECT format('(%I IS NOT NULL)', attname) FROM pg_attribute WHERE attrelid = indrelid AND attnum = indkey[0]))`;

import { respellings } from '../../connectors/files';
import { Sql, sql } from '../../dataset/sql';
import type { HopSpec, Name, NodeSpec } from '../read/model';
import type { Table } from '../../connectors/api/source';

const filteredOrJoinedBy = ({ join = [], where = [] }: HopSpec): Name[] => [
  ...join.map(([, own]) => own),
  ...where.map(({ column }) => column),
];

/** The columns of the previous table that a hop uses in its `join` and `when`. */
const joinedFrom = ({ join = [], when = [] }: HopSpec): Name[] => [
  ...join.map(([before]) => before),
  ...when.map(({ column }) => column),
];

/** The columns of `hop`'s table that the spec mentions. `hop` is either `node` itself or its link table. */
function columnsNamed(node: NodeSpec, hop: HopSpec): Name[] {
  if (hop !== node) return [...filteredOrJoinedBy(hop), ...joinedFrom(node)];
  const { key = [], columns = [], exclude = [], rename = [], order = [], ancestors = [], aggregate = {} } = node;
  return [
    ...[key, columns, exclude, filteredOrJoinedBy(node)].flat(),
    ...rename.map(([column]) => column),
    ...[...order, ...ancestors, aggregate].flatMap(({ column }: { column?: Name }) => column ?? []),
    ...node.relations.flatMap((relation) => joinedFrom(relation.through ?? relation)),
  ];
}

/** A file's table with its columns spelled as the spec spells them, so that `Unit Price` serves for `unit_price`. */
export function spelledAsInSpec(table: Table, node: NodeSpec, hop: HopSpec): Table {
  if (!table.dialect.untyped) return table;
  const declared = hop.table.types?.map(([column]) => column) ?? [];
  const renamed = respellings(
    table.columns.map(({ name }) => name),
    [...columnsNamed(node, hop), ...declared].map(({ name }) => name),
  );
  if (!renamed.size) return table;
  const renames = [...renamed].map(([found, name]) => sql`${Sql.identifier(found)} AS ${Sql.identifier(name)}`);
  return {
    ...table,
    from: sql`(SELECT * RENAME (${Sql.join(renames)}) FROM ${table.from})`,
    columns: table.columns.map((column) => ({ ...column, name: renamed.get(column.name) ?? column.name })),
  };
}

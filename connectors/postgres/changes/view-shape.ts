// Reads a view's query, to tell which rows of its tables make which of its own rows.
import { everyNode, nodesIn, parseTree, wordOf, type TreeNode } from './node-tree';
import type { Sessions } from './sessions';

/** A column of one of the tables in a view's FROM. One table may stand there twice. */
export interface ViewColumnSource {
  readonly entry: number;
  readonly column: number;
}

/** A row of `from` matters only to the rows that have a row of `to` with an equal value. */
export interface ViewJoin {
  readonly from: ViewColumnSource;
  readonly to: ViewColumnSource;
}

export interface ViewShape {
  /** The oid of each table, by its entry. */
  readonly tables: ReadonlyMap<number, string>;
  readonly links: readonly ViewJoin[];
  /** For each of the view's columns in order, the column that it shows as it is. */
  readonly origins: readonly (ViewColumnSource | undefined)[];
}

/** Parts of a query by which a row depends on rows that no join leads to. */
const UNTRACEABLE = {
  hasSubLinks: 'a subquery',
  hasWindowFuncs: 'a window function',
  hasDistinctOn: 'DISTINCT ON',
  cteList: 'WITH',
  groupingSets: 'grouping sets',
  limitCount: 'LIMIT',
  limitOffset: 'OFFSET',
  setOperations: 'UNION, INTERSECT or EXCEPT',
};
const [INNER, LEFT, RIGHT] = ['0', '1', '3'];
const [TABLE_ENTRY, IMPLICIT_CAST] = ['0', '2'];

/** A function whose result can change without a change to its arguments. Settings count as fixed. */
const UNSTEADY_FUNCTION = `
  SELECT proname AS name FROM pg_proc WHERE oid = ANY ($1::oid[]) AND provolatile <> 'i'
    AND (provolatile = 'v' OR pronamespace <> 'pg_catalog'::regnamespace OR pronargs = 0 OR proname ~ '^(age|current_setting|pg_.*|.*_to_xml.*)$')`;

const isSet = (query: TreeNode, field: string): boolean =>
  wordOf(query, field) === 'true' || nodesIn(query.fields[field]).length > 0;

const conjuncts = (test: TreeNode): TreeNode[] =>
  wordOf(test, 'boolop') === 'and' ? nodesIn(test.fields.args).flatMap(conjuncts) : [test];

async function findObstacle(query: TreeNode, sessions: Sessions): Promise<string | undefined> {
  const [, part] = Object.entries(UNTRACEABLE).find(([field]) => isSet(query, field)) ?? [];
  if (part) return part;
  const nodes = everyNode(query);
  if (nodes.some(({ type }) => type === 'SQLVALUEFUNCTION')) return 'the current time or user';
  const called = nodes.flatMap((node) => wordOf(node, 'funcid') ?? wordOf(node, 'opfuncid') ?? []);
  const [unsteady] = await sessions.rows<{ name: string }>(UNSTEADY_FUNCTION, [called]);
  return unsteady && `the function ${unsteady.name}`;
}

/** Gives the view's tables and joins, or names the part of its query that cannot be traced. */
export async function readViewShape(definition: string, sessions: Sessions): Promise<ViewShape | string> {
  const query = nodesIn(parseTree(definition))[0] as TreeNode;
  const obstacle = await findObstacle(query, sessions);
  if (obstacle) return obstacle;
  const entries = nodesIn(query.fields.rtable);
  const operators = await sessions.rows<{ id: string }>(`SELECT oid::text AS id FROM pg_operator WHERE oprname = '='`);
  const equals = new Set<string | undefined>(operators.map(({ id }) => id));
  const links: ViewJoin[] = [];

  function originOf(value: TreeNode | undefined): ViewColumnSource | undefined {
    if (wordOf(value, 'relabelformat') === IMPLICIT_CAST) return originOf(nodesIn(value?.fields.arg)[0]);
    if (value?.type !== 'VAR') return undefined;
    const [entry, column] = [Number(wordOf(value, 'varno')), Number(wordOf(value, 'varattno'))];
    const { fields } = entries[entry - 1] as TreeNode;
    if (fields.rtekind === TABLE_ENTRY) return column > 0 ? { entry, column } : undefined;
    // From 18 on, what is grouped by has an entry of its own.
    return originOf(nodesIn(fields.groupexprs)[column - 1]);
  }

  /** Notes the links of a part of FROM, and gives its entries. */
  function visit(item: TreeNode): number[] {
    if (item.type === 'RANGETBLREF') return [Number(wordOf(item, 'rtindex'))];
    const { fromlist, larg, rarg, quals, jointype = INNER } = item.fields;
    const [left = [], right = []] = [fromlist ?? larg, rarg].map((side) => nodesIn(side).flatMap(visit));
    // An outer join keeps the rows of one side whatever its test says.
    const [optional, kept] = jointype === LEFT ? [right, left] : jointype === RIGHT ? [left, right] : [[], []];
    const holds = ({ from, to }: ViewJoin): boolean =>
      jointype === INNER || (optional.includes(from.entry) && kept.includes(to.entry));
    for (const test of nodesIn(quals).flatMap(conjuncts)) {
      if (test.type !== 'OPEXPR' || !equals.has(wordOf(test, 'opno'))) continue;
      const [a, b] = nodesIn(test.fields.args).map(originOf);
      if (a && b)
        links.push(
          ...[
            { from: a, to: b },
            { from: b, to: a },
          ].filter(holds),
        );
    }
    return [...left, ...right];
  }

  const tables = new Map<number, string>();
  for (const entry of nodesIn(query.fields.jointree).flatMap(visit)) {
    const node = entries[entry - 1] as TreeNode;
    if (node.fields.rtekind !== TABLE_ENTRY || isSet(node, 'tablesample')) return 'a subquery or a function in FROM';
    tables.set(entry, wordOf(node, 'relid') ?? '');
  }
  return {
    tables,
    links,
    origins: nodesIn(query.fields.targetList).map(({ fields }) => originOf(nodesIn(fields.expr)[0])),
  };
}

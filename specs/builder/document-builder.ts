import type { RowQuery, RowSections } from '../../connectors/api/row-reader';
import type { Reader, Table } from '../../connectors/api/source';
import type { Task } from '../../core/context';
import { sql, Sql } from '../../dataset/sql';
import type { IndexDefinition } from '../../releases/mappings/mappings';
import { assemble, type DocumentEntries, type StepOptions } from '../build/assemble';
import { layoutsOf, type NodeLayout } from '../build/layout';
import type { BuildTask } from '../build/values';
import { checkSpec, type SpecSourceSettings } from '../plan/check';
import { indexDefinition } from '../plan/mappings';
import { bottomUp, tablesOf, type JsonTypesOf, type Node } from '../plan/node';
import type { IndexSpec } from '../read/model';
import { atMoment, type ClockReading } from '../sql/clock';
import { all, filterTests, tableOf, valueOf } from '../sql/conditions';
import { idOf, queryOf, readingOf } from '../sql/query';
import { listDependencies, type Dependency } from './dependencies';
import type { Roots } from './roots';

/** The query for the rows that one node of a spec gives to some roots. */
export interface NodeQuery extends RowQuery {
  readonly node: Node;
}

/** Queries that list the roots. Each row has a root's id, and then its key. */
export interface RootQueries {
  readonly allRoots: Sql;
  /** This one leaves out the roots that fail the spec's filter. */
  readonly wantedRoots: Sql;
}

export interface AssemblyOptions extends Partial<StepOptions> {
  /** If the JSON of one relation passes this, `TooLarge` is thrown before any document is given. */
  readonly maxBytes?: number;
}

/**
 * A spec that has been checked against its tables. Every document is built by it in two steps: `queries` says which rows
 * some roots need, and `assemble` makes documents of those rows. The caller reads the rows in between, since only it
 * knows which snapshot they must come from, and whether they fit in memory.
 */
export class DocumentBuilder {
  readonly dependencies: readonly Dependency[];
  /** Children come before their parent. Queries, rows and layouts all keep this order. */
  readonly nodes: readonly Node[];
  readonly layouts: readonly NodeLayout[];

  private constructor(
    readonly spec: IndexSpec,
    readonly root: Node,
  ) {
    this.dependencies = listDependencies(root);
    this.nodes = bottomUp(root);
    this.layouts = layoutsOf(root, spec.format);
  }

  /** If the spec has a fault, the error also lists those of the other indices in its `file`. */
  static async compile(
    task: Task,
    spec: IndexSpec,
    settings: SpecSourceSettings,
    file?: readonly IndexSpec[],
  ): Promise<DocumentBuilder> {
    return new DocumentBuilder(spec, await checkSpec(task, spec, settings, file));
  }

  get tables(): Table[] {
    return tablesOf(this.root);
  }

  /** The paths of the ontology files in which values are looked up. */
  get ontologies(): string[] {
    return [...new Set(this.nodes.flatMap(({ cells }) => cells.flatMap(({ ontology }) => ontology?.name ?? [])))];
  }

  /** The same builder, with fixed times in place of filter values such as `now`. */
  atMoment(readings: readonly ClockReading[]): DocumentBuilder {
    return new DocumentBuilder(this.spec, atMoment(this.root, readings));
  }

  /** The mappings and settings of its index, given the types of the values that its JSON paths have. */
  indexDefinition(jsonTypesOf: JsonTypesOf): IndexDefinition {
    return indexDefinition(this.spec, this.root, jsonTypesOf);
  }

  /** A flat query for each node. A spec that mixes a database with files asks once for each, and says which nodes it means. */
  async queries(roots: Roots, reader: Reader, nodes = this.nodes): Promise<NodeQuery[]> {
    const narrowed = bottomUp(roots(this.root));
    const queries: NodeQuery[] = [];
    for (const node of nodes) {
      const query = await queryOf(narrowed[this.nodes.indexOf(node)] as Node, reader, this.spec.format);
      queries.push({ node, query, description: readingOf(node) });
    }
    return queries;
  }

  /** The documents that the rows of all `queries` make, passed through the spec's step. */
  assemble(task: BuildTask, rows: RowSections, options: AssemblyOptions = {}): Promise<DocumentEntries> {
    const { finish = this.spec.finish, isPreview = false, maxBytes } = options;
    return assemble(task, this.layouts, rows, { finish, isPreview }, maxBytes);
  }

  /** A select list with a root's id, and then its key. */
  idAndKey(reader: Reader): Sql {
    const { root, spec } = this;
    const key = root.key.map((column) => valueOf(root.hop, column));
    return sql`${idOf(root, reader, spec.format)} AS "(id)", ${Sql.join(key)}`;
  }

  async rootQueries(reader: Reader): Promise<RootQueries> {
    const { hop, key } = this.root;
    const hasKey = key.map((column) => sql`${valueOf(hop, column)} IS NOT NULL`);
    const where = (tests: readonly Sql[]): Sql =>
      sql`SELECT ${this.idAndKey(reader)} FROM ${tableOf(hop)} WHERE ${all(tests)}`;
    return { allRoots: where(hasKey), wantedRoots: where([...hasKey, ...(await filterTests(hop, reader))]) };
  }
}

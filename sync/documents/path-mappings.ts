// A JSON path is mapped by the values that it had at the last rebuild. A value of another type needs another mapping.
import { RebuildNeeded } from '../../connectors/api/change-log';
import type { RowReader } from '../../connectors/api/row-reader';
import type { Reader } from '../../connectors/api/source';
import { isObject } from '../../core/collections';
import { Sql, sql } from '../../dataset/sql';
import { JsonTypes } from '../../specs/build/json-types';
import type { DocumentBuilder, NodeQuery } from '../../specs/builder/document-builder';
import { allRoots } from '../../specs/builder/roots';
import { type Cell, type JsonType, type JsonTypesOf, type Node } from '../../specs/plan/node';
import type { PlannedIndex } from '../plan';

const TYPE_OF_MAPPING: Readonly<Record<string, JsonType>> = { text: 'string', double: 'number', boolean: 'boolean' };

const propertiesIn = (mapping: unknown): Record<string, unknown> =>
  isObject(mapping) && isObject(mapping.properties) ? mapping.properties : {};

/** The mapping in `actual` of the one field whose type differs between two other mappings. */
function findDiffering(one: unknown, other: unknown, actual: unknown): unknown {
  if (isObject(one) && isObject(other) && one.type !== other.type) return actual;
  for (const [name, inner] of Object.entries(propertiesIn(one))) {
    const found = findDiffering(inner, propertiesIn(other)[name], propertiesIn(actual)[name]);
    if (found) return found;
  }
  return undefined;
}

/** The type that an index's mapping of a path stands for. There is none if the spec or the engine has chosen that mapping. */
function mappedType(builder: DocumentBuilder, cell: Cell, mappings: unknown): JsonType | undefined {
  const mappedFor = (type: JsonType): unknown =>
    builder.indexDefinition((_, other) => (other === cell ? [type] : [])).mappings;
  const field = findDiffering(mappedFor('string'), mappedFor('boolean'), mappings);
  if (!isObject(field)) return undefined;
  return field.enabled === false ? 'object' : TYPE_OF_MAPPING[String(field.type)];
}

/** The types of values for which a release would give the JSON paths these mappings. */
export const typesMappedIn =
  (builder: DocumentBuilder, mappings: unknown): JsonTypesOf =>
  (_, cell) => {
    const type = mappedType(builder, cell, mappings);
    return type ? [type] : [];
  };

/** The cells of a line before its values: the parent's key, the rank, and the key into each child. */
const cellsBeforeValues = (node: Node): number => 2 + node.children.length;

const holdsObject = (json: string): boolean => [JSON.parse(json)].flat(Infinity).some(isObject);

async function hasAnyObject(rowReader: RowReader, rows: Sql, position: number): Promise<boolean> {
  const value = Sql.raw(`c${position}`);
  const where = (test: Sql): Sql => sql`SELECT ${value} FROM (${rows}) AS node WHERE ${test}`;
  if ((await rowReader.keys(sql`${where(sql`${value} LIKE '{%'`)} LIMIT 1`)).length) return true;
  for await (const lists of rowReader.keyBatches(where(sql`${value} LIKE '[%{%'`), 100))
    if (lists.some(([json = '']) => holdsObject(json))) return true;
  return false;
}

/** Gives a check of the lines of each node. It throws `RebuildNeeded` if a fresh run would map a path in another way. */
export async function createPathCheck(
  { builder, tables }: PlannedIndex,
  mappings: unknown,
  { rowReader, reader }: { readonly rowReader: RowReader; readonly reader: Reader },
): Promise<(sections: readonly Buffer[]) => Promise<void>> {
  const checks: ((sections: readonly Buffer[]) => Promise<void>)[] = [];
  for (const [section, node] of builder.nodes.entries()) {
    if (!tables.some(({ hop }) => hop === node.hop)) continue;
    const paths = node.cells.flatMap((cell, position) => {
      const mapped = cell.searchType === 'json_path' && mappedType(builder, cell, mappings);
      return mapped ? { cell, mapped, position: cellsBeforeValues(node) + position } : [];
    });
    if (!paths.length) continue;
    const [{ query: rows }] = (await builder.queries(allRoots, reader, [node])) as [NodeQuery];
    const seen = new JsonTypes(node);
    const objectsFound = new Map<Cell, Promise<boolean>>();

    async function fits({ cell, mapped, position }: (typeof paths)[number]): Promise<boolean> {
      const types = seen.of(cell);
      if (mapped === 'string') return !types.includes('object');
      if (mapped !== 'object') return types.every((type) => type === mapped);
      // A path is also mapped as an object while it has no values at all.
      if (!types.length || types.includes('object')) return true;
      if (!objectsFound.has(cell)) objectsFound.set(cell, hasAnyObject(rowReader, rows, position));
      return objectsFound.get(cell) as Promise<boolean>;
    }

    checks.push(async (sections) => {
      seen.scan(sections[section] as Buffer, cellsBeforeValues(node));
      for (const path of paths) {
        if (!(await fits(path)))
          throw new RebuildNeeded(`${path.cell.field.name} has a new type of value, which needs another mapping`);
      }
    });
  }
  return async (sections) => {
    for (const check of checks) await check(sections);
  };
}

import { isObject } from '../../core/collections';
import { basename } from 'node:path';
import { loadStep } from '../build/user-step';
import { overlayMappings } from '../plan/mappings';
import {
  namesAt,
  type AggregateName,
  type Filter,
  type HopSpec,
  type IndexSpec,
  type Name,
  type NodeSpec,
  type FilterOperator,
} from './model';
import type { SpecLocation } from './location';
import { specSchema, type RelationSchema } from './schema';

type RelationKey = keyof RelationSchema;
type FilterValue = string | number | boolean | null;

const PATH = /^\.{0,2}\//;
const OF_OBJECTS: readonly RelationKey[] = ['columns', 'exclude', 'rename', 'ancestors', 'relations'];
const OF_LISTS: readonly RelationKey[] = ['order', 'limit', 'distinct'];
const RULED_OUT: readonly (readonly [RelationKey, readonly RelationKey[]])[] = [
  ['one', ['many', 'aggregate', 'limit', 'distinct']],
  ['aggregate', ['value', ...OF_OBJECTS, ...OF_LISTS]],
  ['value', OF_OBJECTS],
];

function entriesAt<T>(at: SpecLocation, record: Readonly<Record<string, T>> = {}): [Name, T][] {
  return Object.entries(record).map(([name, value]) => [{ name, at: at.at(name) }, value]);
}

function filterOf(column: Name, operator: FilterOperator, given: unknown, at: SpecLocation): Filter {
  const values = ([given].flat() as FilterValue[]).map((value, position) => {
    if (typeof value === 'number') return (at.isList ? at.at(position) : at).written ?? String(value);
    return value === null ? null : String(value);
  });
  return { column, operator, values, at };
}

function filtersAt(at: SpecLocation, conditions: RelationSchema['where']): Filter[] {
  return entriesAt(at, conditions).flatMap(([column, condition]) =>
    isObject(condition)
      ? entriesAt(column.at, condition).map(([{ name, at }, given]) =>
          filterOf(column, name as FilterOperator, given, at),
        )
      : [filterOf(column, 'in', condition, column.at)],
  );
}

function hopOf(table: Name, { join, when, where, types }: RelationSchema, at: SpecLocation): HopSpec {
  if (join && !Object.keys(join).length) throw at.at('join').error('"join" is empty.', 'Pair some columns.');
  const path = PATH.test(table.name) ? at.resolve(table.name) : undefined;
  return {
    table: { ...table, path, types: entriesAt(at.at('types'), types) },
    join: join && entriesAt(at.at('join'), join).map(([before, name]) => [before, { name, at: before.at }]),
    when: filtersAt(at.at('when'), when),
    where: filtersAt(at.at('where'), where),
  };
}

function aggregateOf({ aggregate }: RelationSchema, at: SpecLocation): NodeSpec['aggregate'] {
  if (typeof aggregate !== 'object') return aggregate && { name: aggregate };
  const [only, second] = Object.entries(aggregate);
  if (!only || second) throw at.error('an aggregate is one figure.', 'Give each a relation of its own.');
  return { name: only[0] as AggregateName, column: { name: only[1], at } };
}

function nodeOf(field: Name, table: Name, given: RelationSchema): NodeSpec {
  const { at } = field;
  const names = (key: 'key' | 'columns' | 'exclude' | 'value'): Name[] | undefined =>
    given[key] === undefined ? undefined : namesAt(at.at(key), given[key]);
  const link = typeof given.through === 'string' ? { table: given.through } : given.through;
  const order = [given.order ?? []].flat().map((by, position) => ({
    column: { name: typeof by === 'string' ? by : by.desc, at: at.at('order', position) },
    descending: typeof by !== 'string',
  }));
  return {
    ...hopOf(table, given, at),
    field,
    many: given.many !== undefined,
    through: link && hopOf({ name: link.table, at: at.at('through', 'table') }, link, at.at('through')),
    key: names('key'),
    columns: names('value') ?? names('columns'),
    exclude: names('exclude'),
    rename: entriesAt(at.at('rename'), given.rename),
    scalar: given.value !== undefined,
    order,
    limit: given.one !== undefined && order.length ? 1 : given.limit,
    distinct: given.distinct,
    aggregate: aggregateOf(given, at.at('aggregate')),
    ancestors: entriesAt(at.at('ancestors'), given.ancestors).map(([added, { column, ontology }]) => ({
      field: added,
      column: { name: column, at: added.at.at('column') },
      ontology: { name: at.resolve(ontology), at: added.at.at('ontology') },
    })),
    relations: entriesAt(at.at('relations'), given.relations).map(([name, relation]) => relationOf(name, relation)),
  };
}

function relationOf(field: Name, given: RelationSchema): NodeSpec {
  for (const [key, others] of RULED_OUT) {
    const other = given[key] === undefined ? undefined : others.find((name) => given[name] !== undefined);
    if (other) throw field.at.at(other).error(`"${other}" does not go with "${key}".`, 'Remove one of them.');
  }
  const name = given.one ?? given.many;
  if (name === undefined) throw field.at.error(`"${field.name}" names no table.`, 'Add "one: TABLE" or "many: TABLE".');
  return nodeOf(field, { name, at: field.at.at(given.one ? 'one' : 'many') }, given);
}

/** Reads a spec in centric's own format. */
export async function readNativeSpec(top: SpecLocation): Promise<IndexSpec> {
  const content = top.content();
  if (isObject(content) && 'nodes' in content && !('table' in content))
    throw top.error("this is one entry of PGSync's, whose file is a list of those.", 'Put [ and ] around it.');
  const { table, step, values, mappings, settings, ...given } = top.parse(specSchema);
  const index = given.index ?? (PATH.test(table) ? basename(table).replace(/\..*/, '') : table);
  const root = nodeOf({ name: index, at: top }, { name: table, at: top.at('table') }, given);
  return {
    index,
    format: 'centric',
    root: step === undefined ? root : { ...root, stepMappings: mappings ?? {} },
    finish: step === undefined ? undefined : await loadStep(top.resolve(step), top.at('step')),
    step: step === undefined ? undefined : top.resolve(step),
    values,
    warnings: top.warnings,
    mappings: (properties) => overlayMappings({ properties }, mappings),
    settings,
  };
}

// Mappings derive from the columns, so they no longer fit a field whose shape or type a step has changed.
import { isObject } from '../../core/collections';
import type { Json } from '../../releases/mappings/mappings';

/** The field types that derive from the columns, without those that the spec's own `mappings` replace. */
export type FieldTypes = Readonly<Record<string, { readonly type?: string; readonly fields?: FieldTypes }>>;

export interface Misfit {
  readonly path: readonly string[];
  readonly mappedAs: string;
  /** What the step made of the field, such as "an object". */
  readonly found: string;
  /** The mapping type that would suit what was found. */
  readonly fitting: string;
}

type Shape = Pick<Misfit, 'found' | 'fitting'>;

const NOT_FINITE = /^(NaN|-?Infinity)$/;
const DATE = /^(-?infinity$|[-+]?\d{4,}(-\d\d|$))/;

const isNumeric = (value: unknown): boolean =>
  typeof value === 'number' ||
  (typeof value === 'string' && (NOT_FINITE.test(value) || (value.trim() !== '' && !Number.isNaN(Number(value)))));

const isPlain = (value: unknown): boolean => !isObject(value);

/** For each type, a test of whether the engine can search a value as that. Other types take too many forms to check. */
const TAKES: Readonly<Record<string, (value: unknown) => boolean>> = {
  object: isObject,
  nested: isObject,
  text: isPlain,
  keyword: isPlain,
  // The engine would silently drop the fraction of a number in a `long` field.
  long: (value) => isNumeric(value) && !(Number(value) % 1),
  double: isNumeric,
  boolean: (value) => typeof value === 'boolean' || value === 'true' || value === 'false',
  date: (value) => typeof value === 'number' || (typeof value === 'string' && DATE.test(value)),
};

function shapeOfItem(item: unknown, isInList: boolean): Shape {
  if (isObject(item))
    return isInList ? { found: 'a list of objects', fitting: 'nested' } : { found: 'an object', fitting: 'object' };
  if (typeof item === 'boolean') return { found: 'a boolean', fitting: 'boolean' };
  if (typeof item !== 'number') return { found: 'text', fitting: 'text' };
  return Number.isInteger(item) ? { found: 'a number', fitting: 'long' } : { found: 'a fraction', fitting: 'double' };
}

/** Gives a value's shape if its type does not suit it. `items` are the value or its elements, without nulls. */
function unsuitedShape(type: string, items: readonly unknown[], isList: boolean): Shape | undefined {
  const takes = TAKES[type];
  if (!takes || !items.length) return undefined;
  const refused = items.find((item) => !takes(item));
  // The engine takes a lone object as nested and a list as one object, but ordinary searches then go wrong.
  const isOtherContainer = type === (isList ? 'object' : 'nested');
  return refused !== undefined || isOtherContainer ? shapeOfItem(refused ?? items[0], isList) : undefined;
}

/** Tells `onMisfit` of each field of a document that its mapping does not suit. */
export function findMisfits(
  document: Json,
  types: FieldTypes,
  onMisfit: (misfit: Misfit) => void,
  outer: readonly string[] = [],
): void {
  for (const [name, { type, fields }] of Object.entries(types)) {
    const value = Object.hasOwn(document, name) ? document[name] : null;
    if (value === null) continue;
    const isList = Array.isArray(value);
    const items: unknown[] = isList ? value.flat(Infinity).filter((item) => item !== null) : [value];
    const shape = type === undefined ? undefined : unsuitedShape(type, items, isList);
    if (type !== undefined && shape) onMisfit({ ...shape, mappedAs: type, path: [...outer, name] });
    if (!fields) continue;
    for (const item of items) if (isObject(item)) findMisfits(item, fields, onMisfit, [...outer, name]);
  }
}

/** Describes a misfit as the topic of a warning. It quotes no value, and ends with YAML that is ready to paste. */
export function describeMisfit({ path, mappedAs, found, fitting }: Misfit): string {
  const keyOf = (name: string): string => (/^[a-z_]\w*$/i.test(name) ? name : JSON.stringify(name));
  const mapping = path.reduceRight(
    (inner, name) => `{ properties: { ${keyOf(name)}: ${inner} } }`,
    `{ type: ${fitting} }`,
  );
  return `a step that makes "${path.join('.')}" ${found}, though it is mapped as ${mappedAs} (add mappings: ${mapping})`;
}

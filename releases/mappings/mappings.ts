import { isObject } from '../../core/collections';

export type Json = Readonly<Record<string, unknown>>;

/** What an index is created with. */
export interface IndexDefinition {
  readonly mappings?: Json;
  readonly settings?: Json;
}

/** Lays `override` over `base`, at every depth. */
export function overlay(base: Json, override: Json = {}): Json {
  const merged = Object.entries(override).map(([name, value]): [string, unknown] => {
    const below = base[name];
    return [name, isObject(below) && isObject(value) ? overlay(below, value) : value];
  });
  return { ...base, ...Object.fromEntries(merged) };
}

/** The path of every field, at any depth. */
export function fieldsOf(mapping: unknown): string[] {
  const properties = isObject(mapping) && isObject(mapping.properties) ? mapping.properties : {};
  return Object.entries(properties).flatMap(([name, inner]) => [name, ...fieldsOf(inner).map((at) => `${name}.${at}`)]);
}

/**
 * Spells index settings in one way so that they can be merged. They may be nested or dotted, with or without `index.`.
 */
export function flatSettings(settings: Json = {}, prefix = ''): Json {
  return Object.fromEntries(
    Object.entries(settings).flatMap(([name, value]): [string, unknown][] =>
      isObject(value)
        ? Object.entries(flatSettings(value, `${prefix}${name}.`))
        : [[`index.${`${prefix}${name}`.replace(/^index\./, '')}`, value]],
    ),
  );
}

/** The mapping of each field, at every depth. */
export function mappedFields({ properties }: Json = {}, prefix = ''): [path: string, mapping: Json][] {
  return Object.entries(isObject(properties) ? properties : {}).flatMap(([name, field]) =>
    isObject(field) ? [[prefix + name, field] as [string, Json], ...mappedFields(field, `${prefix}${name}.`)] : [],
  );
}

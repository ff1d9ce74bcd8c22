import { z } from 'zod';
import { DECLARED_TYPES } from '../../core/column';
import { closed } from './suggest';

const name = z.string({ error: 'expected a name (put one that looks like a number in quotes)' }).min(1);
const names = z.union([name, z.array(name)], { error: 'expected a name or a list of names' });
const table = name.describe('A table or view, as NAME or SCHEMA.NAME, or a file, as a path that starts with ./ or ../');
const json = z.record(z.string(), z.unknown());

const value = z.union([z.string(), z.number(), z.boolean()], { error: 'expected a text, a number or a boolean' });
const values = [value, z.null(), z.array(value.nullable())] as const;
const comparisons = closed({
  not: z.union(values).optional().describe('Anything but this value, or these. Null passes unless it is listed'),
  gt: value.optional(),
  gte: value.optional(),
  lt: value.optional(),
  lte: value.optional(),
  like: z.string().optional().describe('An SQL pattern, with % and _'),
});
const condition = z.union([...values, comparisons], {
  error: 'expected a value, a list of values, or a comparison such as { gte: 10 }',
});

const tableKeys = {
  where: z.record(z.string(), condition).optional().describe('Keeps the rows that pass for every column listed'),
  base_tables: z
    .array(name)
    .optional()
    .describe('The tables of a view. A sync finds them by itself, so this is only a note'),
  types: z
    .record(z.string(), z.enum(DECLARED_TYPES))
    .optional()
    .describe("Types for the columns of a file, or uuid for MySQL's binary(16)"),
};

const join = z
  .record(z.string(), name)
  .optional()
  .describe('Pairs each column of the table before with one of this table. Default: the foreign key');

const when = z
  .record(z.string(), condition)
  .optional()
  .describe('Filters on the row before, as in where. A row that fails them has no related rows');

const rowKeys = {
  ...tableKeys,
  key: names
    .optional()
    .describe("The columns that tell the rows apart. Default: the primary key, or a root's only unique index"),
  columns: names.optional().describe('The columns to keep, in order. Default: all'),
  exclude: names.optional().describe('Columns to leave out'),
  rename: z.record(z.string(), name).optional().describe('For a column, the name of its field'),
  ancestors: z
    .record(z.string(), closed({ column: name, ontology: name.describe('The path of an ontology file') }))
    .optional()
    .describe('For a new field, the column whose ontology terms it lists with all their ancestors'),
};

const sortKey = z.union([name, closed({ desc: name })]);
const ofColumn = name.optional();

const relationKeys = {
  one: table.optional(),
  many: table.optional(),
  join,
  when,
  through: z
    .union([table, closed({ table, join, when, ...tableKeys })], { error: 'expected a table, or { table, join }' })
    .optional()
    .describe('The link table between the parent and this table'),
  ...rowKeys,
  value: name.optional().describe("Gives this column's value in place of an object"),
  order: z
    .union([sortKey, z.array(sortKey)], { error: 'expected a column, { desc: column }, or a list of those' })
    .optional()
    .describe('Sorts the rows, of which a to-one relation takes the first. The key breaks ties'),
  limit: z.int().min(1).optional().describe('Keeps only the first rows'),
  distinct: z.boolean().optional().describe('Drops repeated items'),
  aggregate: z
    .union(
      [z.literal('count'), closed({ count: ofColumn, sum: ofColumn, min: ofColumn, max: ofColumn, mean: ofColumn })],
      {
        error: 'expected count, or one of count, sum, min, max and mean with a column, such as { sum: quantity }',
      },
    )
    .optional()
    .describe('Gives one figure in place of the rows'),
};

export type RelationSchema = z.output<z.ZodObject<typeof relationKeys>> & {
  relations?: Record<string, RelationSchema>;
};

const relations = z
  .record(
    z.string(),
    z.lazy(() => relation),
  )
  .optional()
  .describe('For a new field, the related rows that fill it');

const relation: z.ZodType<RelationSchema> = closed({ ...relationKeys, relations }).meta({ id: 'relation' });

export const specSchema = closed({
  $schema: z.string().optional(),
  index: name.optional().describe("The alias to search, and the folder below --out. Default: the table's name"),
  table,
  ...rowKeys,
  relations,
  step: name.optional().describe('The path of a TypeScript file whose default export changes each document'),
  values: z
    .enum(['searchable', 'text'])
    .optional()
    .describe(
      "Whether money, ranges, addresses, tsvector and JSON paths get the engine's own types. Default: searchable, but text with a step",
    ),
  mappings: json.optional().describe('Laid over the mappings that derive from the column types'),
  settings: json.optional().describe("The index's settings"),
}).meta({ title: 'A centric document spec' });

/** Generates the content of schema/spec.schema.json. */
export const jsonSchema = (): unknown => z.toJSONSchema(specSchema, { target: 'draft-7' });

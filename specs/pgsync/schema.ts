import { z } from 'zod';
import { closed } from '../read/suggest';

const names = z.array(z.string());
const json = z.record(z.string(), z.unknown());
const side = z.union([z.string(), names], { error: 'expected a list of columns' });

// PGSync ignores an unknown key in an entry, a transform or a concat, and refuses one anywhere else.
export const concatKeys = { columns: names, destination: z.string(), delimiter: z.string().optional() };
const concat = z.object(concatKeys);

export const transformKeys = {
  replace: json.optional(),
  rename: json.optional(),
  concat: z.union([concat, z.array(concat)], { error: 'expected columns and a destination' }).optional(),
  mapping: json.optional(),
};

const nodeKeys = {
  table: z.string(),
  schema: z.string().default('public'),
  label: z.string().nullish(),
  columns: names.nullish(),
  primary_key: names.nullish(),
  // PGSync uses `base_tables` to place its triggers. It is accepted here, so that such files still load.
  base_tables: names.nullish(),
  relationship: closed({
    type: z.enum(['one_to_one', 'one_to_many']).optional(),
    variant: z.enum(['object', 'scalar']).optional(),
    through_tables: names.max(1, 'PGSync takes one through table').optional(),
    foreign_key: closed({ parent: side.optional(), child: side.optional() }).nullish(),
  }).nullish(),
  transform: z.object(transformKeys).optional(),
};

export type Concat = z.output<typeof concat>;
export type PgsyncNode = z.output<z.ZodObject<typeof nodeKeys>> & { children?: PgsyncNode[] };

const node: z.ZodType<PgsyncNode> = closed({ ...nodeKeys, children: z.array(z.lazy(() => node)).optional() });

const NODES_AS_LIST =
  'it is a list, as in early versions of PGSync. Remove the [ and ] around its table, and give any other table an entry of its own';

export const entryKeys = {
  database: z.string(),
  index: z.string().nullish(),
  nodes: z.custom((given) => !Array.isArray(given), { error: NODES_AS_LIST }).pipe(node),
  setting: json.nullish(),
  mapping: json.nullish(),
};

export const pgsyncSchema = z.array(z.object(entryKeys)).min(1, 'it lists no index');

export const labelOf = ({ label, table }: PgsyncNode): string => label ?? table;

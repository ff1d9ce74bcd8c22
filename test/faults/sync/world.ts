// Random tables, and a random spec over them.
import type { Random } from '../../../dev/demo/random';

/** Far more keys than a fault's writes touch, so that a later write seldom hides a lost one. */
export const KEYS = 120;

/** For each type of key, the SQL that makes one of a number. */
const KEY_TYPES = {
  int: (number) => `(${number})::int`,
  bigint: (number) => `(${number}) + 9007199254740000`,
  text: (number) => `(E'é "{,\\\\\\t' || (${number}))`,
  uuid: (number) => `md5((${number})::text)::uuid`,
};

const LAYOUTS = {
  plain: (name) => `PRIMARY KEY (id)); ALTER TABLE ${name} ALTER essay SET STORAGE EXTERNAL`,
  full: (name) => `PRIMARY KEY (id)); ALTER TABLE ${name} REPLICA IDENTITY FULL`,
  hashed: (name) =>
    `PRIMARY KEY (id)) PARTITION BY HASH (id)${partitions(name, (n) => `WITH (MODULUS 2, REMAINDER ${n})`)}`,
  composite: (name) => `PRIMARY KEY (id, part)) PARTITION BY LIST (part)${partitions(name, (n) => `IN (${n})`)}`,
};

const partitions = (name: string, bound) =>
  [0, 1].map((n) => `; CREATE TABLE ${name}_${n} PARTITION OF ${name} FOR VALUES ${bound(n)}`).join('');

/** Notes each root that may rightly have lost its document: it was deleted, got another key, or may now be filtered out. */
const DEPARTURES = `
  CREATE TABLE departed (id text);
  CREATE FUNCTION depart() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO departed VALUES (OLD.id); RETURN NULL; END';
  CREATE TRIGGER deleted AFTER DELETE ON t0 FOR EACH ROW EXECUTE FUNCTION depart();
  CREATE TRIGGER changed AFTER UPDATE ON t0 FOR EACH ROW
    WHEN ((OLD.id, OLD.part, OLD.n) IS DISTINCT FROM (NEW.id, NEW.part, NEW.n) OR NEW.s LIKE '%3') EXECUTE FUNCTION depart()`;

/** It calls a service, which is down while the file `outage` exists. */
const STEP = `
  export default (row) => {
    if (require('node:fs').existsSync(__dirname + '/outage')) throw new Error('429 from the service');
    return row.s?.endsWith('3') ? null : { ...row, seen: true };
  };`;

export type World = ReturnType<typeof drawWorld>;

/** All tables have the same columns, so that any can be joined to any other, or to itself, by `a`, `b` or `ids`. */
export function drawWorld(random: Random, name: string, format: 'native' | 'pgsync', needsStep: boolean) {
  const type = random.pick(Object.keys(KEY_TYPES));
  const key = KEY_TYPES[type];
  const layouts = Object.fromEntries(
    Array.from({ length: random.between(2, 4) }, (_, n) => [`t${n}`, random.pick(Object.keys(LAYOUTS))]),
  );
  const tables = Object.keys(layouts);
  const isUnique = (table) => layouts[table] !== 'composite';
  const viewed = tables.filter(isUnique);
  const [base, joined] = [random.pick(viewed), random.pick(viewed)];
  const anyKey = key(`floor(random() * ${KEYS})`);
  const fill = (table) => `
    INSERT INTO ${table} (id, a, b, ids, n, s)
    SELECT ${key('i')}, ${anyKey}, ${anyKey}, ARRAY[${anyKey}, ${anyKey}], floor(random() * 10), 'first ' || i % 7
    FROM generate_series(0, ${KEYS - 1}) AS i WHERE random() < 0.8 ON CONFLICT DO NOTHING`;
  const schema = [
    `SELECT setseed(${random.fraction()})`,
    `CREATE TABLE kind (id int PRIMARY KEY, name text); INSERT INTO kind VALUES (1, 'common')`,
    `CREATE TABLE link (a ${type}, b ${type}); INSERT INTO link SELECT ${anyKey}, ${anyKey} FROM generate_series(1, ${KEYS})`,
    ...tables.map(
      (table) => `
        CREATE TABLE ${table} (id ${type}, part int DEFAULT 0, a ${type}, b ${type}, ids ${type}[], kind int, n int,
          m int DEFAULT 0, s text, essay text, unused int, ${LAYOUTS[layouts[table]](table)};
        CREATE INDEX ON ${table} (a); CREATE INDEX ON ${table} (b); ${fill(table)}`,
    ),
    DEPARTURES,
    base
      ? `CREATE VIEW joined AS SELECT x.id, x.a, x.b, x.n, 0 AS m, y.s, x.essay FROM ${base} x LEFT JOIN ${joined} y ON y.id = x.b`
      : '',
  ].join(';\n');

  const columns = () => ['id', 's', 'm', ...['n', 'essay', 'a'].filter(() => random.chance(0.5))];
  const filter = () =>
    random.chance(0.3) ? { where: { n: random.pick([{ gte: 2 }, { lt: 8 }, { not: [3, null] }]) } } : {};
  const some = <T>(depth: number, make: (label: string) => T) =>
    Array.from({ length: random.between(depth ? 0 : 2, 3 - depth) }, (_, n) => make(`r${n}`));
  const reference = () => random.pick(['a', 'b']);

  function relation(depth: number, parent: string) {
    const way = random.pick(['one', 'many', 'many', 'through', ...(parent === 'joined' ? [] : ['list'])]);
    const table = base && way !== 'list' && random.chance(0.15) ? 'joined' : random.pick(tables);
    const ways = {
      one: { one: table, join: { [reference()]: 'id' }, ...(!isUnique(table) && { order: 'part' }) },
      many: { many: table, join: { id: reference() } },
      through: { many: table, through: { table: 'link', join: { id: 'a' } }, join: { b: 'id' } },
      list: { many: table, join: { ids: 'id' } },
    };
    const rows = { ...ways[way], ...filter() };
    // A filter on the parent belongs to the first table on the way.
    if (random.chance(0.1)) (rows.through ?? rows).when = { n: { gte: 3 } };
    if (way !== 'one' && random.chance(0.2))
      return { ...rows, aggregate: random.pick(['count', { sum: 'n' }, { max: 'n' }, { mean: 'n' }]) };
    const sorted = {
      ...rows,
      ...(table === 'joined' && { key: 'id' }),
      ...(way !== 'one' && random.chance(0.4) && { order: { desc: 'n' }, limit: random.between(1, 2) }),
    };
    if (random.chance(0.2)) return { ...sorted, value: 's', ...(way !== 'one' && { distinct: random.chance(0.5) }) };
    return { ...sorted, columns: columns(), relations: relations(depth + 1, table) };
  }
  const relations = (depth: number, parent: string) =>
    Object.fromEntries(some(depth, (label) => [label, relation(depth, parent)]));

  const child = (table, label, isOne, [parent, own], more) => ({
    table,
    label,
    relationship: {
      variant: 'object',
      type: isOne ? 'one_to_one' : 'one_to_many',
      foreign_key: { parent: [parent], child: [own] },
    },
    ...more,
  });
  const children = (depth: number) =>
    some(depth, (label) => {
      const table = random.pick(tables);
      const isOne = isUnique(table) && random.chance(0.4);
      const join = isOne ? [reference(), 'id'] : ['id', reference()];
      return child(table, label, isOne, join, { columns: columns(), children: children(depth + 1) });
    });

  const spec =
    format === 'native'
      ? JSON.stringify({
          index: name,
          table: 't0',
          columns: columns(),
          ...filter(),
          ...((random.chance(0.25) || needsStep) && { step: './step.ts' }),
          relations: { ...relations(0, 't0'), sort: { one: 'kind', join: { kind: 'id' }, value: 'name' } },
        })
      : tables.slice(0, 3).map((table, n) => ({
          database: name,
          index: n ? `${name}_${n}` : name,
          nodes: {
            table,
            columns: columns(),
            children: [...children(0), child('kind', 'sort', true, ['kind', 'id'], {})],
          },
        }));
  const files = { 'step.ts': STEP };
  return { schema, spec, files, tables, layouts, key, fill };
}

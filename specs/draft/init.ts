import { Document, isScalar, Scalar, visit, type YAMLMap } from 'yaml';
import { findListed, shortName, type CatalogTable, type Location } from '../../connectors/api/catalog';
import { sourceAt } from '../../connectors/registry/list';
import type { SourceCatalog } from '../../connectors/api/source';
import type { Task } from '../../core/context';
import { UsageError } from '../../core/errors';
import { outsideRun } from '../../runtime/attempt';
import { isLink, softDeletes } from './links';
import { holdsSecrets, looksSecret } from './secrets';
import { isUnique, joinsBetween, pairsOf, type Join } from '../plan/joins';
import { candidateKeys } from '../plan/keys';
import { hasOddSpace } from '../read/syntax';
import type { Column } from '../../core/column';

/** Matches the field names that a search engine reserves, would take for a path, or would refuse as blank. */
const UNFIT_FIELD =
  /^_(id|index|source|type|routing|version|seq_no|primary_term|ignored|field_names|doc_count|nested_path|tier)$|\.|^\s*$/;

const ROOT_FLAG: Location = { error: (problem, nextStep) => new UsageError(`--root: ${problem}`, nextStep) };

const columnsOf = async (catalog: SourceCatalog, { name, schema }: CatalogTable): Promise<readonly Column[]> =>
  (await catalog.open({ name, schema, at: ROOT_FLAG })).columns;

interface Related extends Join {
  readonly table: CatalogTable;
  readonly many: boolean;
}

const keyOf = (map: YAMLMap, name: string): { commentBefore?: string | null; spaceBefore?: boolean } =>
  map.items
    .map(({ key }) => key)
    .filter(isScalar)
    .find(({ value }) => value === name) ?? {};

/** Makes the YAML key `columns`, with a comment above it on which columns were left out. */
function columnsKey(secrets: readonly string[], binary: readonly string[]): Scalar {
  const lines = [
    ...(secrets.length ? [` Left out, since they look like secrets: ${secrets.join(', ')}`] : []),
    ...(binary.length ? [` Left out, since they are binary and cannot be searched: ${binary.join(', ')}`] : []),
  ];
  return Object.assign(new Scalar('columns'), { commentBefore: lines.join('\n') || undefined });
}

/** Whether a column is binary and may hold whole files. A binary key, such as a UUID in 16 bytes, does not count. */
const isBlob = ({ primaryKey, foreignKeys }: CatalogTable, { name, kind }: Column): boolean =>
  kind === 'bytes' && !primaryKey.includes(name) && !foreignKeys.some(({ columns }) => columns.includes(name));

function claimName(wanted: string, taken: Set<string>): string {
  const base = UNFIT_FIELD.test(wanted) ? wanted.replace(/^_|^\s+$/, 'source_').replaceAll('.', '_') : wanted;
  let name = base;
  for (let number = 2; taken.has(name); number++) name = `${base}_${number}`;
  taken.add(name);
  return name;
}

/** Proposes a spec from the foreign keys: what the root points to, what points to it, and what those point to. */
class SpecDrafter {
  readonly document = new Document();
  /** Whether some column has a type that a step would get as text, unless the spec sets `values`. */
  hasSearchTypes = false;

  constructor(private readonly catalog: SourceCatalog) {}

  async rows(table: CatalogTable, related: readonly Related[], deeper: boolean): Promise<Map<unknown, unknown>> {
    const readable = (await columnsOf(this.catalog, table)).filter((column) => column.readable !== false);
    const harmless = readable.filter((column) => !looksSecret(column));
    const binary = harmless.filter((column) => isBlob(table, column)).map(({ name }) => name);
    const kept = harmless.filter(({ name }) => !binary.includes(name));
    this.hasSearchTypes ||= kept.some(({ searchType }) => searchType);
    const columns = kept.map(({ name }) => name);
    const secrets = readable.filter(looksSecret).map(({ name }) => name);
    const taken = new Set(columns);
    const renamed = columns
      .filter((name) => UNFIT_FIELD.test(name))
      .map((name) => [name, claimName(name, taken)] as const);
    const relations = new Map<string, unknown>();
    for (const relation of related) {
      const onward = deeper && relation.many ? this.outward(relation.table, relation.own) : [];
      const link = await this.linkTo(relation, onward);
      const target = (link ?? relation).table;
      if (holdsSecrets(target.name)) {
        secrets.push(`the table ${shortName(target)}`);
        continue;
      }
      const name = claimName(link ? this.linkName(table, link) : this.nameOf(relation, related), taken);
      relations.set(name, await (link ? this.through(table, relation, link) : this.direct(table, relation, onward)));
    }
    const keys = new Map<unknown, unknown>([[columnsKey([...new Set(secrets)], binary), this.inline(columns)]]);
    if (renamed.length) keys.set('rename', this.inline(new Map(renamed)));
    return relations.size ? keys.set('relations', relations) : keys;
  }

  outward(from: CatalogTable, except?: readonly string[]): Related[] {
    return from.foreignKeys.flatMap(({ columns, target, targetColumns }) => {
      const table = this.tables.find(({ id }) => id === target);
      return table && columns.join() !== except?.join()
        ? { table, many: false, before: columns, own: targetColumns }
        : [];
    });
  }

  inward(to: CatalogTable): Related[] {
    return this.tables.flatMap((table) =>
      table.foreignKeys
        .filter(({ target }) => target === to.id)
        .map(({ columns, targetColumns }) => ({
          table,
          many: !isUnique(table, columns),
          before: targetColumns,
          own: columns,
        })),
    );
  }

  inline(value: unknown): unknown {
    return this.document.createNode(value, { flow: true });
  }

  private get tables(): CatalogTable[] {
    return (this.catalog.tables ?? []).filter(({ readable, isPartition }) => readable && !isPartition);
  }

  /** Gives the relation that a table leads on to, if it is only a link table. */
  private async linkTo({ table, own }: Related, [only, second]: readonly Related[]): Promise<Related | undefined> {
    if (!only || second) return undefined;
    return isLink(table, await columnsOf(this.catalog, table), [...own, ...only.before]) ? only : undefined;
  }

  /** A relation is named after its table, unless the foreign key's column tells its role. */
  private nameOf({ table, many, before, own }: Related, siblings: readonly Related[]): string {
    const roleOf = ([name = '', second]: readonly string[]): string | undefined =>
      second === undefined ? /^(.+?)(?:[_ ](?:id|ID)|Id)$/.exec(name)?.[1] : undefined;
    if (!many) return roleOf(before) ?? table.name;
    const repeated = siblings.filter((other) => other.table === table).length > 1;
    return repeated ? `${table.name}_by_${roleOf(own) ?? own.join('_')}` : table.name;
  }

  /**
   * Names a relation through a link table. One from a table to itself goes both ways, so its outward column names it.
   */
  private linkName(from: CatalogTable, link: Related): string {
    return link.table === from ? link.before.join('_').replace(/_id$/, '') : this.nameOf(link, []);
  }

  /** The join is written only where the foreign keys leave a choice. */
  private joinEntry(from: CatalogTable, to: Related): [string, unknown][] {
    const [only, second] = joinsBetween(from, to.table, to.many);
    return !second && only?.own.join() === to.own.join() && only.before.join() === to.before.join()
      ? []
      : [['join', this.inline(pairsOf(to))]];
  }

  private async direct(from: CatalogTable, to: Related, onward: readonly Related[]): Promise<Map<unknown, unknown>> {
    const rows = await this.rows(to.table, onward, false);
    return new Map<unknown, unknown>([
      [to.many ? 'many' : 'one', shortName(to.table)],
      ...this.joinEntry(from, to),
      ...rows,
    ]);
  }

  private async through(from: CatalogTable, link: Related, to: Related): Promise<Map<unknown, unknown>> {
    const [name, entry] = [shortName(link.table), this.joinEntry(from, link)];
    const removed = softDeletes(await columnsOf(this.catalog, link.table));
    if (removed.length) entry.push(['where', this.inline(new Map(removed.map((column) => [column, null])))]);
    const through = entry.length ? new Map([['table', name], ...entry]) : name;
    const rows = await this.rows(to.table, [], false);
    return new Map<unknown, unknown>([
      ['many', shortName(to.table)],
      ['through', through],
      ...this.joinEntry(link.table, to),
      ...rows,
    ]);
  }
}

const COMMENTS = {
  index: [' The alias to search, and the folder below --out.'],
  table: [' Each row becomes a document. To choose some:  where: { status: [paid, shipped], total: { gte: 10 } }'],
  columns: [' Delete those that you do not need. To rename one:  rename: { placed_at: placed }'],
  values: [" Money, ranges and the like get the search engine's own types, also once the spec has a step."],
  relations: [
    ' Each is a field. "one" gives an object and "many" a list, joined by the foreign key.',
    ' They also take where, order, limit, value, aggregate, and relations of their own.',
  ],
};

/** Chooses a `key` to write for the root, with a comment, if its primary key is missing or looks like a secret. */
async function draftKey(
  catalog: SourceCatalog,
  table: CatalogTable,
): Promise<{ names: readonly string[]; comment: string } | undefined> {
  const columns = await columnsOf(catalog, table);
  const isSecret = (name: string): boolean => columns.some((column) => column.name === name && looksSecret(column));
  if (table.primaryKey.some(isSecret)) {
    return {
      names: table.primaryKey,
      comment: ' This key looks like a secret, and every id would show it. Choose another.',
    };
  }
  if (table.primaryKey.length) return undefined;
  const required = (name: string): boolean =>
    columns.some((column) => column.name === name && column.nullable === false);
  const candidates = candidateKeys(table).filter((names) => !names.some(isSecret));
  const unique = candidates.find((names) => names.every(required)) ?? candidates[0];
  const plain = columns.map(({ name }) => name).filter((name) => !isSecret(name));
  const guess = plain.find((name) => name.toLowerCase() === 'id') ?? plain[0] ?? '';
  return {
    names: unique ?? [guess],
    comment: ` There is no primary key${unique ? '' : ', and this is a guess'}: these columns make the id.`,
  };
}

async function draftFrom(catalog: SourceCatalog, root: string): Promise<string> {
  if (!catalog.tables)
    throw new UsageError('--source has no keys to follow.', 'Name a database: for files, write the spec by hand.');
  const table = findListed(catalog.tables, { name: root, at: ROOT_FLAG });
  const draft = new SpecDrafter(catalog);
  const key = await draftKey(catalog, table);
  const rows = await draft.rows(table, [...draft.outward(table), ...draft.inward(table)], true);
  const entries = new Map<unknown, unknown>([
    ['index', table.name.toLowerCase()],
    ['table', shortName(table)],
    ...(key ? [['key', draft.inline(key.names)] as const] : []),
    ...(draft.hasSearchTypes ? [['values', 'searchable'] as const] : []),
    ...rows,
  ]);
  const spec = draft.document.createNode(entries, { aliasDuplicateObjects: false }) as YAMLMap;
  for (const [name, lines] of Object.entries({ ...COMMENTS, key: [key?.comment] })) {
    const node = keyOf(spec, name);
    const commentBefore = [...lines, node.commentBefore].filter(Boolean).join('\n');
    Object.assign(node, { commentBefore, spaceBefore: name !== 'index' });
  }
  draft.document.contents = spec;
  visit(draft.document, {
    Scalar(_, scalar) {
      // Outside quotes, a no-break space in a name would be reported as a mistake when the spec is read.
      if (hasOddSpace(String(scalar.value))) scalar.type = 'QUOTE_DOUBLE';
    },
  });
  return draft.document
    .toString({ lineWidth: 120, singleQuote: true })
    .replace(/^(\s*(?:columns|key): \[) (.*) \]$/gm, '$1$2]');
}

/** Drafts the text of a spec for the table `root`. The spec works without editing. */
export const draftSpec = (caller: Pick<Task, 'context' | 'signal'>, address: string, root: string): Promise<string> =>
  outsideRun(caller, (task) => sourceAt(address).catalog(task, (catalog) => draftFrom(catalog, root)));

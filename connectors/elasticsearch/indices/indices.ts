import type { Client } from '@elastic/elasticsearch';
import { safeName } from '../../../runtime/local-files';
import type { Target } from '../../../releases/documents';
import { ifAvailable, statusOf } from '../client/errors';

/** The version of `IndexMetadata`. */
export const METADATA_FORMAT = 1;

/** Kept in the `_meta` of each index that centric creates. */
export interface IndexMetadata extends Target {
  readonly format: number;
  /** An index of an earlier version has none. */
  readonly pipeline?: string;
  readonly release: string;
  readonly run: string;
  readonly startedAt: string;
  /** A hash of the mappings and settings. An index is only cloned for the same ones. */
  readonly definition: string;
  /** The pipeline's code, which decides the fields that the engine maps by itself. */
  readonly code?: string;
  /** The run whose index this one was cloned from. */
  readonly base?: string;
}

export interface IndexInfo {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly metadata?: IndexMetadata;
}

const joined = (...names: (string | undefined)[]): string =>
  names
    .flatMap((name) => (name === undefined ? [] : [safeName(name)]))
    .join('_')
    .toLowerCase();

const VALID_ALIAS = /^(?![-_+.])[^\\/*?"<>|,#:\s\p{C}]+$/u;
const MAX_ALIAS_BYTES = 255;

/** The type in lower-case ASCII, as it begins the names of its indices. */
export const plainAlias = ({ type }: Target): string => joined(type);
/** What readers search: the type itself, if the engine takes that as a name. */
export const aliasName = (target: Target): string =>
  VALID_ALIAS.test(target.type) && Buffer.byteLength(target.type) <= MAX_ALIAS_BYTES ? target.type : plainAlias(target);
export const indexPrefix = ({ type, scope }: Target): string => `${joined(type, scope)}_`;
export const indexName = ({ type, scope }: Target, release: string): string => joined(type, scope, release);

/** Begins the alias through which a run loads its index. */
export const LOADING_ALIAS = 'loading-';

/** The hidden index in which a sync keeps the documents that it could not write to `index`. */
export const rejectsIndexName = (index: string): string => `centric-rejects-${index}`;

/** Most indices have no such companion, and a user who never syncs may have no rights to its name. */
export async function deleteRejectsIndex(client: Client, index: string): Promise<void> {
  await ifAvailable(client.indices.delete({ index: rejectsIndexName(index) }));
}

/** The indices that a name or an alias stands for. */
export async function describeIndices(client: Client, name: string, { hidden = false } = {}): Promise<IndexInfo[]> {
  try {
    // A setting that every index has keeps those without metadata or aliases in the reply.
    const filter_path = ['*.aliases', '*.mappings._meta', '*.settings.index.uuid'];
    const indices = await client.indices.get({ index: name, filter_path, ...(hidden && { expand_wildcards: 'all' }) });
    return Object.entries(indices).map(([index, { aliases = {}, mappings }]) => ({
      name: index,
      aliases: Object.keys(aliases),
      metadata: mappings?._meta?.centric as IndexMetadata | undefined,
    }));
  } catch (error) {
    if (statusOf(error) === 404) return [];
    throw error;
  }
}

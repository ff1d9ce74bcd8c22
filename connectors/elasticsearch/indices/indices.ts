import type { Client } from '@elastic/elasticsearch';
import { safeName } from '../../../runtime/local-files';
import type { Target } from '../../../releases/documents';
import { ifAvailable, statusOf } from '../client/errors';

/** The version of `IndexMetadata`. */
export const METADATA_FORMAT = 1;

/** What centric keeps in the `_meta` of each index that it creates. */
export interface IndexMetadata extends Target {
  readonly format: number;
  /** The pipeline's name. It is missing from indices that an earlier version of centric made. */
  readonly pipeline?: string;
  readonly release: string;
  readonly run: string;
  readonly startedAt: string;
  /** A hash of the mappings and settings. An index is cloned only for a release that has the same ones. */
  readonly definition: string;
  /** A hash of the pipeline's code. Other code may write other fields, whose types the engine then guesses. */
  readonly code?: string;
  /** The run whose index this one was cloned from. */
  readonly base?: string;
}

export interface IndexInfo {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly metadata?: IndexMetadata;
}

const joinNames = (...names: (string | undefined)[]): string =>
  names
    .flatMap((name) => (name === undefined ? [] : [safeName(name)]))
    .join('_')
    .toLowerCase();

const VALID_ALIAS = /^(?![-_+.])[^\\/*?"<>|,#:\s\p{C}]+$/u;
const MAX_ALIAS_BYTES = 255;

/** The type's name in lower-case ASCII, which is also how the names of its indices begin. */
export const plainAlias = ({ type }: Target): string => joinNames(type);
/** The alias that readers search. It is the type's own name, unless the engine would refuse that. */
export const aliasName = (target: Target): string =>
  VALID_ALIAS.test(target.type) && Buffer.byteLength(target.type) <= MAX_ALIAS_BYTES ? target.type : plainAlias(target);
export const indexPrefix = ({ type, scope }: Target): string => `${joinNames(type, scope)}_`;
export const indexName = ({ type, scope }: Target, release: string): string => joinNames(type, scope, release);

/** The prefix of the alias through which a run loads its index. */
export const LOADING_ALIAS = 'loading-';

/** The hidden index in which a sync keeps the documents that it could not write to `index`. */
export const rejectsIndexName = (index: string): string => `centric-rejects-${index}`;

/** Deletes an index's list of rejects. Most have none, and a user who never syncs may have no rights to its name. */
export async function deleteRejectsIndex(client: Client, index: string): Promise<void> {
  await ifAvailable(client.indices.delete({ index: rejectsIndexName(index) }));
}

/** The indices that a name or an alias stands for. */
export async function describeIndices(client: Client, name: string, { hidden = false } = {}): Promise<IndexInfo[]> {
  try {
    // Ask for a setting that every index has, or those without metadata or aliases would be missing from the reply.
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

import type { SyncSession } from './session';

/**
 * Raise this with any change to the bytes that the same rows give, so that every sync rebuilds and no index mixes two
 * formats. A test compares it with a recording of such bytes.
 */
export const VALUE_FORMAT = 1;

/** All that decides a document's bytes, besides the spec and the source. */
export const valueFormatOf = ({ settings }: SyncSession): string => JSON.stringify([VALUE_FORMAT, settings.encoding]);

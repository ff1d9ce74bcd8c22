// The comment of a sync's publication notes which identities its set-up changed, so that `unsync` can put them back.
import { z } from 'zod';
import { quoteText } from './administer';
import type { Relation } from './relations';

const noteSchema = z.object({
  table: z.string(),
  oid: z.string(),
  /** The identity before any sync changed it, as a clause of `REPLICA IDENTITY`. */
  before: z.string(),
  /** Each identity that a sync has set since. A note is written first, so the last one may never have been set. */
  set: z.array(z.string()),
  /** The columns whose old values the sync needed. */
  keys: z.array(z.string()),
});
const commentSchema = z.object({ replicaIdentities: z.array(noteSchema) });

export type IdentityNote = z.infer<typeof noteSchema>;

/** A comment that somebody else wrote has no notes. */
export function parseNotes(comment: string | null): IdentityNote[] {
  try {
    return commentSchema.parse(JSON.parse(comment ?? '')).replicaIdentities;
  } catch {
    return [];
  }
}

/** A note is found by oid or by name, since renaming a table changes its name, and a restore changes its oid. */
export function noteOn(table: Relation, notes: readonly IdentityNote[]): IdentityNote | undefined {
  const named = notes.filter((note) => note.table === table.name);
  return (named.length ? named : notes).find(({ oid }) => oid === table.id) ?? named.at(-1);
}

/** The note that accounts for a table's present identity. There is none if its owner has chosen another since. */
export function noteOnIdentity(table: Relation, notes: readonly IdentityNote[]): IdentityNote | undefined {
  const { identityClause } = table;
  return noteOn(
    table,
    notes.filter(({ set }) => identityClause === null || set.includes(identityClause)),
  );
}

/** The statement that adds some notes to those of a publication. */
export function commentWith(publication: string, old: readonly IdentityNote[], added: readonly IdentityNote[]): string {
  const kept = old.filter((note) => !added.some(({ oid }) => oid === note.oid));
  const comment = JSON.stringify({ replicaIdentities: [...kept, ...added] });
  return `COMMENT ON PUBLICATION ${publication} IS ${quoteText(comment)};`;
}

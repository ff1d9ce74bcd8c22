// A sync's reads. Each takes one round trip, so it cannot lock its tables first. It looks afterwards whether one was
// rewritten between its snapshot and its lock, and is repeated if so.
import type { Client, Connection as Wire, QueryArrayResult, Submittable } from 'pg';
import { codeOf, messageOf } from '../../../core/errors';
import { GaveWay } from '../../../runtime/give-way';
import { Output } from '../../../runtime/json/output';
import { UnreadableRows, type Key, type RowReader, type RowSections } from '../../api/row-reader';
import { LOCK_NOT_AVAILABLE } from '../errors';
import { LockGuard, markSql, newMark } from '../guard';
import { REWRITTEN, rewrittenError } from '../locks';
import { SEND_TIMEOUT } from '../settings';
import { Sessions } from './sessions';

/** Planning this query takes longer than running it, so each connection prepares it once. */
const PREPARE_CHECK = `PREPARE rewritten AS ${REWRITTEN}`;
const prepared = new WeakSet<Client>();

/** Puts statements into the transaction of a read. If a table was rewritten, the last result but one has a row. */
type Frame = (statements: string) => string;

/** Receives the results of several `COPY … TO STDOUT` statements, which are sent in one round trip. */
class Copies implements Submittable {
  private readonly buffer = new Output();
  private readonly sections: number[] = [];
  private received = 0;
  private sectionStart = 0;
  private rewritten: string | undefined;

  constructor(
    private readonly statements: string,
    private readonly maxBytes: number,
    private readonly resolve: (lines: RowSections | undefined) => void,
    readonly handleError: (error: Error) => void,
  ) {}

  submit(connection: Wire): void {
    connection.query(this.statements);
  }

  handleCopyData({ chunk }: { readonly chunk: Buffer }): void {
    if ((this.received += chunk.length) <= this.maxBytes) this.buffer.add(chunk);
  }

  handleRowDescription(): void {
    this.rewritten = undefined;
  }

  handleDataRow({ fields }: { readonly fields: readonly string[] }): void {
    this.rewritten = fields[0];
  }

  handleCommandComplete({ text }: { readonly text: string }): void {
    if (!text.startsWith('COPY')) return;
    this.sections.push(this.received - this.sectionStart);
    this.sectionStart = this.received;
  }

  handleReadyForQuery(): void {
    const { buffer, sections, received, rewritten } = this;
    if (rewritten) {
      this.handleError(rewrittenError(rewritten));
      return;
    }
    this.resolve(received > this.maxBytes ? undefined : { bytes: buffer.bytes.subarray(0, received), sections });
  }
}

/** A value that does not fit, or passes a limit. */
const BAD_VALUE = /^(22|54)/;

function blameRows(error: unknown): never {
  if (!BAD_VALUE.test(codeOf(error) ?? '')) throw error;
  throw new UnreadableRows('PostgreSQL cannot compute a value of the document.', '', { detail: messageOf(error) });
}

const AS_TEXT = { rowMode: 'array', types: { getTypeParser: () => String } } as const;

/** The rows of the last statement in a frame. */
async function queryRows(client: Client, text: string): Promise<Key[]> {
  const results = (await client.query({ text, ...AS_TEXT })) as unknown as QueryArrayResult<string[]>[];
  const rewritten = results.at(-2)?.rows[0]?.[0];
  if (rewritten) throw rewrittenError(rewritten);
  return results.at(-3)?.rows ?? [];
}

/** Runs a read under a guard, and again for as long as it gives way. */
async function readPolitely<T>(sessions: Sessions, read: (client: Client, frame: Frame) => Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await sessions.with(async (client, connection) => {
        if (!prepared.has(client)) await client.query(PREPARE_CHECK);
        prepared.add(client);
        const mark = newMark();
        const frame: Frame = (statements) => `
          BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; ${SEND_TIMEOUT}; SELECT ${markSql(mark)};
          ${statements}; EXECUTE rewritten; COMMIT`;
        const guard = new LockGuard(connection, mark, { onWaiter: () => sessions.close(client) });
        try {
          return await read(client, frame);
        } catch (error) {
          if (codeOf(error) === LOCK_NOT_AVAILABLE || sessions.signal.aborted) throw error;
          throw (await guard.verdict()) ?? error;
        } finally {
          guard.stop();
        }
      });
    } catch (error) {
      if (!(error instanceof GaveWay)) throw error;
    }
  }
}

export function postgresRowReader(address: string, signal: AbortSignal): RowReader {
  const sessions = new Sessions(address, signal);
  return {
    readTogether(queries, maxBytes) {
      const copies = queries.map(({ query }) => `COPY (${query.compile().text}) TO STDOUT`).join(';\n');
      return readPolitely(sessions, (client, frame) =>
        new Promise<RowSections | undefined>((resolve, reject) =>
          client.query(new Copies(frame(copies), maxBytes, resolve, reject)),
        ).catch(blameRows),
      );
    },

    keys: (query) => readPolitely(sessions, (client, frame) => queryRows(client, frame(query.compile().text))),

    async *keyBatches(query, size) {
      // The server keeps the rows, so a slow reader holds back neither vacuum nor DDL. Left alone, it would compute them
      // at the commit, which is after the check for rewritten tables.
      const declare = `
        DECLARE keys SCROLL CURSOR WITH HOLD FOR WITH all_keys AS MATERIALIZED (${query.compile().text}) TABLE all_keys;
        MOVE ALL IN keys; MOVE ABSOLUTE 0 IN keys`;
      const client = await readPolitely(sessions, async (lent, frame) => {
        await queryRows(lent, frame(declare));
        return sessions.keep(lent);
      });
      try {
        for (;;) {
          const { rows } = await client.query<string[]>({ text: `FETCH ${size} FROM keys`, ...AS_TEXT });
          if (!rows.length) return;
          yield rows;
        }
      } catch (error) {
        throw sessions.explain(error);
      } finally {
        sessions.close(client);
      }
    },
  };
}

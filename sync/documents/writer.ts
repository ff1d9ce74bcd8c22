import type { DocumentChange, FailedDocument, LiveWriter } from '../../connectors/api/live-destination';
import type { Logger } from '../../core/context';
import { counted } from '../../core/text/format';
import type { RejectList } from '../rejects/reject-list';
import type { Outcome } from './outcomes';

const FIRST_PAUSE_MILLISECONDS = 1000;
const LONGEST_PAUSE_MILLISECONDS = 300_000;
const WARNING_MILLISECONDS = 10_000;

/** The entry for a document that has failed, perhaps not for the first time. */
function failureOf({ id, key, reason = '', isUntried }: Outcome, earlier?: FailedDocument): FailedDocument {
  const attempts = (earlier?.attempts ?? 0) + Number(!isUntried);
  const pause = isUntried ? 0 : Math.min(FIRST_PAUSE_MILLISECONDS * 2 ** (attempts - 1), LONGEST_PAUSE_MILLISECONDS);
  return { id, key, reason, attempts, since: earlier?.since ?? new Date().toISOString(), retryAt: Date.now() + pause };
}

/** Brings an index in line with what was built. A document that fails keeps its last version, and is listed for a retry. */
export class DocumentWriter {
  written = 0;
  deleted = 0;
  private warnedAt = 0;

  constructor(
    private readonly name: string,
    private readonly index: LiveWriter,
    private readonly rejects: RejectList,
    private readonly log: Logger,
  ) {}

  /** `retried` has the earlier failures of these documents, if this is a retry. */
  async write(
    outcomes: AsyncIterable<Outcome> | Iterable<Outcome>,
    version: bigint,
    retried?: ReadonlyMap<string, FailedDocument>,
  ): Promise<void> {
    // The lines are let go as they are sent, since all of them together may be large.
    const results = new Map<string, Outcome & { readonly hasLine: boolean }>();
    async function* toChanges(): AsyncIterable<DocumentChange> {
      for await (const { line, ...outcome } of outcomes) {
        results.set(outcome.id, { ...outcome, hasLine: line !== undefined });
        if (outcome.reason === undefined) yield { id: outcome.id, line };
      }
    }
    const { rejected, outdated } = await this.index.write(toChanges(), version);

    const [failed, done]: [FailedDocument[], string[]] = [[], []];
    for (const [id, result] of results) {
      // The engine refuses to delete only an id that it could never have stored.
      const reason = result.hasLine ? rejected.get(id) : result.reason;
      if (reason !== undefined) {
        failed.push(failureOf({ ...result, reason }, retried?.get(id)));
        continue;
      }
      done.push(id);
      if (!outdated.has(id)) this[result.hasLine ? 'written' : 'deleted']++;
    }
    // A row's id may have changed its spelling since it was listed, and then has no outcome under the old one.
    for (const id of retried?.keys() ?? []) if (!results.has(id)) done.push(id);
    await this.rejects.add(failed, version);
    await this.rejects.remove(done, version, { areListed: retried !== undefined });
    if (!retried) this.warnOf(failed.length);
  }

  private warnOf(failures: number): void {
    if (!failures || Date.now() - this.warnedAt < WARNING_MILLISECONDS) return;
    this.warnedAt = Date.now();
    this.log.warn(
      { index: this.name, rejects: failures },
      `${counted(failures, 'document')} of ${this.name} failed, and will be tried again. "centric rejects SPEC" says why.`,
    );
  }
}

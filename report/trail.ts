import { posix } from 'node:path';
import type { SourceResult } from '../core/run/perform';
import type { Documents } from '../releases/documents';
import type { ReleaseItem } from '../releases/publishing/publish';
import type { LedgerEntry } from '../runtime/store/ledger';
import type { Span } from './figures';

const has = (value: unknown, ...names: string[]): boolean =>
  typeof value === 'object' && value !== null && names.every((name) => name in value);

/** Collects what the report's page needs from a run's ledger entries, while they are being read. */
export class Trail {
  readonly spans = new Map<string, Span[]>();
  /** What `index` was given, and at which place in the plan. */
  readonly indexed: (Documents & { readonly processor: string })[] = [];
  private readonly published = new Map<string, readonly unknown[]>();

  /** What `publish` released or staged, withdrawals included. */
  get builds(): ReleaseItem[] {
    return [...this.published.values()]
      .flat(2)
      .filter((item): item is ReleaseItem => has(item, 'type', 'run', 'release'));
  }

  add({ processor, part, startedAt, seconds, value, key }: LedgerEntry & { readonly key: string }): void {
    const spans = this.spans.get(processor) ?? [];
    this.spans.set(processor, spans);
    spans.push({ part, from: startedAt, to: startedAt + seconds * 1000 });
    const publishing = /^\d+-publish$/.test(processor) ? posix.dirname(key) : undefined;
    // Revised items replace the source's, whichever entry comes first.
    if (publishing && part === 'finish' && Array.isArray(value)) this.published.set(publishing, value);
    if (part !== 'source') return;
    const { input, items } = value as SourceResult;
    if (/^\d+-index$/.test(processor) && has(input, 'type', 'partitions'))
      this.indexed.push({ ...(input as Documents), processor });
    if (publishing && !this.published.has(publishing)) this.published.set(publishing, items);
  }
}

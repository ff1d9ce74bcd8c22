import type { SourceResult } from '../../core/perform';
import type { Documents } from '../release/documents';
import type { Build } from '../release/record';
import type { Entry } from '../store/ledger';
import type { Span } from './figures';

const has = (value: unknown, ...names: string[]): boolean =>
  typeof value === 'object' && value !== null && names.every((name) => name in value);

/** What the page needs from a run's entries, picked up as they pass. */
export class Trail {
  readonly spans = new Map<string, Span[]>();
  /** What `index` was given, and at which place in the plan. */
  readonly indexed: (Documents & { readonly processor: string })[] = [];
  /** What `publish` staged, withdrawals included. */
  readonly builds: Build[] = [];

  add({ processor, part, startedAt, seconds, value }: Entry): void {
    const spans = this.spans.get(processor) ?? [];
    this.spans.set(processor, spans);
    spans.push({ part, from: startedAt, to: startedAt + seconds * 1000 });
    if (part !== 'source') return;
    const { input, items } = value as SourceResult;
    if (/^\d+-index$/.test(processor) && has(input, 'type', 'partitions'))
      this.indexed.push({ ...(input as Documents), processor });
    if (/^\d+-publish$/.test(processor))
      this.builds.push(...items.flat().filter((item): item is Build => has(item, 'type', 'run', 'release')));
  }
}

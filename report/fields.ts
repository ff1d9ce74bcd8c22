import { clip } from '../core/text/format';
import type { FieldFigures } from './figures';

const MAX_FIELDS = 2000;
const MAX_DEPTH = 24;
const COMMONEST = 5;
const VALUE_LENGTH = 60;

class FieldProfile {
  readonly inner = new Map<string, FieldProfile>();
  readonly times = new Map<unknown, number>();
  objects = 0;
  filled = 0;
  values = 0;
}

function commonest({ times }: FieldProfile, withValues: boolean): FieldFigures['commonest'] {
  return [...times]
    .sort((a, b) => b[1] - a[1])
    .slice(0, COMMONEST)
    .map(([value, times]) => (withValues ? { times, value: clip(String(value), VALUE_LENGTH) } : { times }));
}

/** Counts, for each field of the documents that it is shown, how often it is filled and with what. */
export class FieldCensus {
  moreFields = false;
  private readonly root = new FieldProfile();
  private known = 0;

  add(document: unknown): void {
    this.visit(this.root, document, 0);
  }

  /** Each field, followed by those inside it. */
  figures(withValues: boolean, parent = this.root, above: readonly string[] = []): FieldFigures[] {
    return [...parent.inner].flatMap(([name, field]) => {
      const path = [...above, name];
      const { filled, values, times } = field;
      return [
        { path, of: parent.objects, filled, values, distinct: times.size, commonest: commonest(field, withValues) },
        ...this.figures(withValues, field, path),
      ];
    });
  }

  /** Tells whether the value is filled: null, an empty text and an empty list are not. */
  private visit(field: FieldProfile, value: unknown, depth: number): boolean {
    if (value === null || value === '') return false;
    if (typeof value !== 'object') {
      field.values++;
      field.times.set(value, (field.times.get(value) ?? 0) + 1);
      return true;
    }
    if (depth > MAX_DEPTH) {
      this.moreFields = true;
      return true;
    }
    if (Array.isArray(value)) {
      let filled = false;
      for (const item of value) filled = this.visit(field, item, depth + 1) || filled;
      return filled;
    }
    field.objects++;
    for (const name in value) {
      const inner = field.inner.get(name) ?? this.follow(field, name);
      if (inner && this.visit(inner, (value as Record<string, unknown>)[name], depth + 1)) inner.filled++;
    }
    return true;
  }

  private follow(parent: FieldProfile, name: string): FieldProfile | undefined {
    this.moreFields ||= this.known === MAX_FIELDS;
    if (this.known === MAX_FIELDS) return undefined;
    const field = new FieldProfile();
    parent.inner.set(name, field);
    this.known++;
    return field;
  }
}

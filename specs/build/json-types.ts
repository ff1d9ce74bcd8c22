// A path into JSON has no declared type, so its mapping comes from the values that it gives.
import { cellEnd, LINE_END } from './bytes';
import type { Cell, JsonType, Node } from '../plan/node';
import { fromCell } from '../../runtime/text/copy-text';

const BY_FIRST_CHARACTER: Readonly<Record<string, JsonType | null>> = {
  '"': 'string',
  '{': 'object',
  t: 'boolean',
  f: 'boolean',
  n: null,
  '\\': null,
};

/** Notes the types of the values of a node's JSON paths. An array counts as its elements. */
export class JsonTypes {
  private readonly seen: (Set<JsonType> | undefined)[];

  constructor(private readonly node: Node) {
    const seen = node.cells.map(({ searchType }) => (searchType === 'json_path' ? new Set<JsonType>() : undefined));
    this.seen = seen.slice(0, seen.findLastIndex(Boolean) + 1);
  }

  of(cell: Cell): JsonType[] {
    return [...(this.seen[this.node.cells.indexOf(cell)] ?? [])].sort();
  }

  /** Notes the types in a block of whole lines, each of which has `skipped` cells before its values. */
  scan(block: Buffer, skipped: number): void {
    if (!this.seen.length) return;
    for (let start = 0; start < block.length; start = block.indexOf(LINE_END, start) + 1) {
      for (let cell = 0, at = start; cell < skipped + this.seen.length; cell++) {
        const end = cellEnd(block, at);
        const types = cell < skipped ? undefined : this.seen[cell - skipped];
        if (types) note(types, block, at, end);
        at = end + 1;
      }
    }
  }
}

function note(types: Set<JsonType>, block: Buffer, start: number, end: number): void {
  const first = String.fromCharCode(block[start] as number);
  if (first !== '[') {
    const type = BY_FIRST_CHARACTER[first];
    if (type !== null) types.add(type ?? 'number');
    return;
  }
  for (const item of (JSON.parse(fromCell(block.toString('utf8', start, end))) as unknown[]).flat(Infinity)) {
    if (item !== null) types.add(typeof item as JsonType);
  }
}

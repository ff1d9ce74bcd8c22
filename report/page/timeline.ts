import type { ProcessorFigures } from '../../core/run/activities';
import { byKey } from '../../core/collections';
import { duration, figure } from '../../core/text/format';
import type { PageFigures, Span } from '../figures';
import { markup, type Html } from './html';

/** Tasks that are closer than this share of the run are drawn as one, which limits the size of the page. */
const RESOLUTION = 1 / 200;
const PARTS = ['source', 'transform', 'sink', 'finish'] as const;

export interface Period {
  readonly from: number;
  readonly length: number;
}

export function periodOf({ spans }: PageFigures): Period {
  const all = [...spans.values()].flat();
  const from = all.reduce((first, span) => Math.min(first, span.from), all[0]?.from ?? 0);
  return { from, length: all.reduce((last, span) => Math.max(last, span.to), from + 1) - from };
}

function mergeSpans(spans: readonly Span[], gap: number): Span[] {
  const joined: Span[] = [];
  for (const span of spans.toSorted(byKey(({ from }) => from))) {
    const last = joined.at(-1);
    if (last && span.from - last.to <= gap) joined[joined.length - 1] = { ...last, to: Math.max(last.to, span.to) };
    else joined.push(span);
  }
  return joined;
}

function lane(spans: readonly Span[], { from, length }: Period): Html {
  const pieces = PARTS.map((part) =>
    mergeSpans(
      spans.filter((span) => span.part === part),
      length * RESOLUTION,
    ).map((span) => {
      const width = Math.max(0.5, (100 * (span.to - span.from)) / length);
      const x = Math.min(100 - width, (100 * (span.from - from)) / length);
      return markup`<rect class="${part}" x="${x}%" width="${width}%" height="12" rx="2"/>`;
    }),
  );
  return markup`<svg class="lane" aria-hidden="true">${pieces}</svg>`;
}

/** A row for each processor: when it worked, and what went in and out. */
export function timeline(figures: PageFigures): Html {
  const period = periodOf(figures);
  const amount = (rows: number): Html => markup`<td class="number">${rows ? figure(rows) : '–'}</td>`;
  const row = ({ processor, tasks, read, written, seconds }: ProcessorFigures): Html =>
    markup`<tr><th scope="row">${processor.replace(/^\d+-/, '')}
      <span class="quiet">${figures.loads?.get(processor)}</span></th>
      <td class="wide">${lane(figures.spans.get(processor) ?? [], period)}</td>
      ${[read, written, tasks].map(amount)}<td class="number">${duration(seconds)}</td></tr>`;
  return markup`<div class="scrolls"><table class="timeline">
    <thead><tr><th>Processor</th>
      <th class="wide"><div class="ends"><span>0</span><span>${duration(period.length / 2000)}</span>
        <span>${duration(period.length / 1000)}</span></div></th>
      ${['Rows in', 'Rows out', 'Tasks', 'Task time'].map((title) => markup`<th class="number">${title}</th>`)}</tr></thead>
    <tbody>${figures.processors.map(row)}</tbody></table></div>
    <p class="legend">${PARTS.map((part) => markup`<span><i class="${part}"></i>${part}</span>`)}</p>`;
}

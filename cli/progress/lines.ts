import { clip, counted, duration, figure } from '../../core/text/format';
import type { BoardRow, View } from './board';

const BAR_WIDTH = 16;
/** The width, in columns, below which progress bars are left out. */
const ROOMY = 78;
const SHOWN_RETRIES = 3;
const COLOURS = { plain: 0, faint: 2, green: 32, yellow: 33, cyan: 36 };

type ColouredText = readonly [text: string, colour: keyof typeof COLOURS];

export interface Window {
  readonly columns: number;
  readonly rows: number;
  readonly colours: boolean;
}

/** Labels and causes come from outside, and must not steer the terminal. */
const printable = (text: string): string => text.replace(/\p{Cc}+/gu, ' ');

/** Gives "done/total". It is blank while an item's source is still being read and "2/2" would look like the end. */
const shareOf = ({ done, total, reading }: BoardRow): string =>
  total === undefined || (reading && done === total) ? '' : `${figure(done)}/${figure(total)}`;

function paceOf({ total, done, written, reading, finished, perSecond, secondsLeft }: BoardRow): string[] {
  if (reading && done === (total ?? 0)) return ['reading its source'];
  if (finished) return written ? [`${figure(written)} written`] : [];
  if (done === total) return ['finishing'];
  return [
    ...(perSecond ? [`${figure(perSecond < 10 ? Number(perSecond.toFixed(1)) : Math.round(perSecond))} docs/s`] : []),
    ...(secondsLeft === undefined ? [] : [`${duration(Math.ceil(secondsLeft))} left`]),
  ];
}

export const describeRetry = ({ attempt, tasks, cause }: View['retries'][number]): string =>
  printable(`attempt ${attempt}${tasks > 1 ? ` (${counted(tasks, 'task')})` : ''}, after: ${cause}`);

/** What is under way, as one line for a log. */
export function plainLine({ rows }: View): string {
  const described = rows
    .filter(({ finished }) => !finished)
    .map((row) => {
      const pace = paceOf(row).join(', ');
      return [row.name, shareOf(row), pace && `(${pace})`].filter(Boolean).join(' ');
    });
  return printable(described.join('; '));
}

function fitToWindow(pieces: readonly ColouredText[], { columns, colours }: Window): string {
  let room = columns - 1;
  return pieces
    .map(([whole, colour]) => {
      const text = room > 0 ? clip(printable(whole), room) : '';
      room -= text.length;
      return colours && text && colour !== 'plain' ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
    })
    .join('');
}

function wrapNote(text: string, columns: number): ColouredText[][] {
  const lines = text.match(new RegExp(`\\S.{0,${Math.max(10, columns - 5)}}(?=\\s|$)|\\S+`, 'g')) ?? [];
  return lines.slice(0, 3).map((line, position) => [[`${position ? ' ' : '!'} ${line}`, 'yellow']]);
}

/** The lines of the live display. If the window is too short for them all, finished processors are dropped first. */
export function liveLines({ rows, items, retries, notice }: View, window: Window): string[] {
  const label = ({ name, depth }: BoardRow): string => '  '.repeat(depth) + clip(name, 28);
  const labelWidth = Math.max(...rows.map((row) => label(row).length));
  const shareWidth = Math.max(...rows.map((row) => shareOf(row).length));

  function line(row: BoardRow): ColouredText[] {
    const filled = row.finished ? BAR_WIDTH : Math.floor((BAR_WIDTH * row.done) / Math.max(1, row.total ?? 1));
    const colour = row.finished ? 'green' : 'cyan';
    const bar: ColouredText[] = [
      ['━'.repeat(filled), colour],
      [`${'─'.repeat(BAR_WIDTH - filled)}  `, 'faint'],
    ];
    const underWay = row.unit !== 'partition' && !row.depth && !row.finished ? items.join(', ') : '';
    return [
      [row.finished ? '✓ ' : '› ', colour],
      [`${label(row).padEnd(labelWidth)}  `, 'plain'],
      ...(window.columns >= ROOMY ? bar : []),
      [`${shareOf(row).padStart(shareWidth)}  `, 'plain'],
      [[...paceOf(row), underWay].filter(Boolean).join(' · '), 'faint'],
    ];
  }

  const more = retries.length - SHOWN_RETRIES;
  const notes = [
    notice,
    ...retries.slice(0, SHOWN_RETRIES).map(describeRetry),
    more > 0 && `and ${counted(more, 'other cause')}`,
  ]
    .flatMap((note) => (note ? wrapNote(note, window.columns) : []))
    .slice(0, Math.floor(window.rows / 2));
  const room = Math.max(0, window.rows - 2 - notes.length);
  const kept = new Set(rows.toSorted((a, b) => Number(a.finished) - Number(b.finished)).slice(0, room));
  return [...rows.filter((row) => kept.has(row)).map(line), ...notes].map((pieces) => fitToWindow(pieces, window));
}

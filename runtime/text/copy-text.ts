// Rows travel in the text format of PostgreSQL's COPY: a line for each, with tabs between its cells.

export const NULL_CELL = '\\N';

export const ESCAPES = new Map([
  ['\\', '\\\\'],
  ['\b', '\\b'],
  ['\f', '\\f'],
  ['\n', '\\n'],
  ['\r', '\\r'],
  ['\t', '\\t'],
  ['\v', '\\v'],
]);
const CHARACTERS = new Map([...ESCAPES].map(([character, escape]) => [escape, character]));

/** Escapes a cell for the lines that `Reader.read` yields. Tabs go between cells, and a line feed after the last. */
export const toCell = (text: string | null): string =>
  text === null ? NULL_CELL : text.replace(/[\\\b\f\n\r\t\v]/g, (character) => ESCAPES.get(character) ?? character);

/** Reverses `toCell` for a cell that is not null. */
export const fromCell = (cell: string): string =>
  cell.includes('\\') ? cell.replace(/\\./g, (escape) => CHARACTERS.get(escape) ?? escape) : cell;

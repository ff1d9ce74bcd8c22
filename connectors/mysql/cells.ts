// Writes the server's text of a value as the JSON that PostgreSQL's `to_json` gives, escaped as a cell of a line.
import type { Column } from '../../core/column';
import { messageOf, TerminalError } from '../../core/errors';
import type { Output } from '../../runtime/json/output';
import { NULL_CELL, toCell } from '../../runtime/text/copy-text';
import { isSpatial } from './columns';

export type CellWriter = (bytes: Buffer, start: number, end: number, output: Output) => void;

const [SPACE, QUOTE, BACKSLASH] = [32, 34, 92];
const FLOAT_BYTES = 4;
const EARTH_RADIUS_METRES = 6_378_137;

function needsEscapes(bytes: Buffer, start: number, end: number, quote: number): boolean {
  for (let at = start; at < end; at++) {
    const byte = bytes[at] as number;
    if (byte < SPACE || byte === BACKSLASH || byte === quote) return true;
  }
  return false;
}

/** Writes a value that needs no conversion, such as a key, a number or JSON. */
export const plain: CellWriter = (bytes, start, end, output) => {
  if (needsEscapes(bytes, start, end, BACKSLASH)) output.addText(toCell(bytes.toString('utf8', start, end)));
  else output.add(bytes, start, end);
};

const string: CellWriter = (bytes, start, end, output) => {
  if (needsEscapes(bytes, start, end, QUOTE)) {
    output.addText(toCell(JSON.stringify(bytes.toString('utf8', start, end))));
    return;
  }
  output.addByte(QUOTE);
  output.add(bytes, start, end);
  output.addByte(QUOTE);
};

/** Makes a writer for values whose JSON is ASCII that needs no escapes in a cell. */
const ascii =
  (toJson: (text: string) => string): CellWriter =>
  (bytes, start, end, output) =>
    output.addAscii(toJson(bytes.toString('latin1', start, end)));

const trimFraction = (time: string): string => (time.includes('.') ? time.replace(/\.?0*$/, '') : time);

/** Writes a float with the fewest digits that read back as the same number. */
function floatJson(text: string, isSingle: boolean): string {
  let value = Number(text);
  if (isSingle) {
    const single = Math.fround(value);
    let digits = 1;
    while (Math.fround((value = Number(single.toPrecision(digits)))) !== single) digits++;
  }
  const size = Math.abs(value);
  if (size === 0) return text.startsWith('-') ? '-0' : '0';
  const isPlain = size >= 1e-4 && size < (isSingle ? 1e6 : 1e15);
  return isPlain ? String(value) : value.toExponential().replace(/(?<=e[+-])\d$/, '0$&');
}

/** Writes a vector in pgvector's text format. The server sends it as floats of four bytes. */
const vector: CellWriter = (bytes, start, end, output) => {
  const numbers: string[] = [];
  for (let at = start; at < end; at += FLOAT_BYTES) numbers.push(floatJson(String(bytes.readFloatLE(at)), true));
  output.addAscii(`"[${numbers.join()}]"`);
};

/** Validates JSON before writing it, since MariaDB stores it as text with a check that is lenient and can be off. */
const checkedJson =
  ({ name }: Column): CellWriter =>
  (bytes, start, end, output) => {
    try {
      JSON.parse(bytes.toString('utf8', start, end));
    } catch (error) {
      throw new TerminalError(
        `"${name}" is a json column, but it holds a text that is not JSON.`,
        'Mend the row, which NOT JSON_VALID(column) may find, or leave the column out of the spec.',
        { detail: messageOf(error) },
      );
    }
    plain(bytes, start, end, output);
  };

function booleanJson(text: string, { name }: Column): string {
  if (text === '0' || text === '1') return text === '1' ? 'true' : 'false';
  throw new TerminalError(
    `"${name}" is a tinyint(1), which is read as a boolean, but it holds a value other than 0 and 1.`,
    'Add tinyInt1isBit=false to the address, to read such columns as integers.',
    { detail: `The value is ${text}.` },
  );
}

/** A JSON reviver that converts Web Mercator to WGS 84. It is the one projection that needs no lookup tables. */
function unprojectMercator(_: string, value: unknown): unknown {
  if (!Array.isArray(value) || typeof value[0] !== 'number') return value;
  const [x = 0, y = 0] = (value as number[]).map((metres) => metres / EARTH_RADIUS_METRES);
  return [x, Math.atan(Math.sinh(y))].map((radians) => Number(((radians * 180) / Math.PI).toFixed(9)));
}

function placeText(text: string, onStray: (srid: string) => void): string | null {
  const [srid = '', geoJson = ''] = text.split(';');
  if (srid === '0' || srid === '4326') return geoJson;
  if (srid === '3857') return JSON.stringify(JSON.parse(geoJson), unprojectMercator);
  onStray(srid);
  return null;
}

export function writerOf(column: Column, warn: (topic: string, value: string) => void): CellWriter {
  const { kind, type, name } = column;
  if (/^(integer|decimal|object)$/.test(kind)) return plain;
  if (kind === 'json') return checkedJson(column);
  if (type === 'vector') return vector;
  if (kind === 'float') return ascii((text) => floatJson(text, type.startsWith('float')));
  if (kind === 'boolean') return ascii((text) => booleanJson(text, column));
  if (kind === 'timestamp') {
    const zone = type === 'timestamp' ? '+00:00' : '';
    return ascii((text) => `"${trimFraction(text).replace(' ', 'T')}${zone}"`);
  }
  if (type === 'time') return ascii((text) => `"${trimFraction(text)}"`);
  if (kind === 'bytes')
    return (bytes, start, end, output) => output.addText(`"\\\\\\\\x${bytes.toString('hex', start, end)}"`);
  if (type !== 'set' && !isSpatial(type)) return string;
  const onStray = (srid: string): void =>
    warn(`shapes left out of ${name}`, `MariaDB cannot convert SRID ${srid} to WGS 84`);
  return (bytes, start, end, output) => {
    const text = bytes.toString('utf8', start, end);
    const value = type === 'set' ? text.split(',').filter(Boolean) : placeText(text, onStray);
    output.addText(value === null ? NULL_CELL : toCell(JSON.stringify(value)));
  };
}

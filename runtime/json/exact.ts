import { parse } from 'lossless-json';

/** A number with more digits than a JavaScript number holds. Arithmetic rounds it; `String(it)` has them all. */
export class Decimal {
  constructor(readonly text: string) {}

  valueOf(): number {
    return Number(this.text);
  }

  toString(): string {
    return this.text;
  }
}

/** Strings are matched too, so that nothing inside one is taken for a token. */
const STRING = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
const STRING_OR_NUMBER = new RegExp(String.raw`${STRING}|-?\d[\d.eE+-]*`, 'g');
const STRING_OR_SPACE = new RegExp(String.raw`(${STRING})|[ \t\r\n]+`, 'g');
const MAY_HOLD_A_LARGE_INTEGER = /(?<![\d.])\d{16}/;

export const withoutSpaces = (json: string): string => json.replace(STRING_OR_SPACE, '$1');

const isContainer = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;

/** Parses JSON that the faster `JSON.parse` would round. As with that, the last of two equal keys counts. */
const parseWith = (json: string, parseNumber: (text: string) => unknown): unknown =>
  parse(json, undefined, { parseNumber, onDuplicateKey: ({ newValue }) => newValue });

const survivesAsNumber = (text: string): boolean => text.length < 16 && String(Number(text)) === text;

/** Like `JSON.parse`, but a number that JavaScript would write otherwise, even 1.50, comes as a `Decimal`. */
export function parseExact(json: string): unknown {
  for (const [token] of json.matchAll(STRING_OR_NUMBER)) {
    if (token.startsWith('"') || survivesAsNumber(token)) continue;
    return parseWith(json, (text) => (survivesAsNumber(text) ? Number(text) : new Decimal(text)));
  }
  return JSON.parse(json);
}

const INTEGER = /^-?\d+$/;

function numberOrBigint(text: string): number | bigint {
  const number = Number(text);
  return Number.isSafeInteger(number) || !INTEGER.test(text) ? number : BigInt(text);
}

/** Like `JSON.parse`, but an integer beyond 2^53 comes as a `bigint`. */
export const parseWithBigints = (json: string): unknown =>
  MAY_HOLD_A_LARGE_INTEGER.test(json) ? parseWith(json, numberOrBigint) : JSON.parse(json);

const significantDigits = (text: string): string => text.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '');

/** A copy of an exact value in which each number has the plainest type that holds it: number, bigint or `Decimal`. */
export function plain(value: unknown): unknown {
  if (value instanceof Decimal) {
    const number = numberOrBigint(value.text);
    return INTEGER.test(value.text) || significantDigits(String(number)) === significantDigits(value.text)
      ? number
      : value;
  }
  if (Array.isArray(value)) return value.map(plain);
  if (!isContainer(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, plain(item)]));
}

/** Writes every digit. A number that still stands where it stood in `original` keeps its spelling, such as 1.50. */
export function stringifyExact(value: unknown, original?: unknown): string {
  if (typeof value === 'number') {
    if (original instanceof Decimal && Object.is(plain(original), value)) return original.text;
    return Number.isFinite(value) ? String(value) : `"${value}"`;
  }
  if (typeof value === 'bigint' || value instanceof Decimal) return value.toString();
  if (typeof value === 'string' || typeof value === 'boolean') return JSON.stringify(value);
  if (!isContainer(value)) return 'null';
  if (typeof value.toJSON === 'function') return JSON.stringify(value);
  const before = isContainer(original) ? original : {};
  if (Array.isArray(value)) return `[${Array.from(value, (item, at) => stringifyExact(item, before[at])).join(',')}]`;
  const fields = Object.entries(value).filter(([, item]) => item !== undefined);
  return `{${fields.map(([name, item]) => `${JSON.stringify(name)}:${stringifyExact(item, before[name])}`).join(',')}}`;
}

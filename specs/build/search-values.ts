// Rewrites PostgreSQL's text of ranges, addresses and tsvectors as the search engine's fields take them.

/** Converts one value's text to JSON. */
type Convert = (text: string) => string;

export type RangeType = 'long_range' | 'double_range' | 'date_range';

/** Matches one range. Its bounds are numbers or times, so they never hold a comma or a bracket. */
const RANGE = /([[(])"?([^,"]*)"?,"?([^,"\])]*)"?([\])])/g;
const TIME = /^(\d+)-(\d\d)-(\d\d)(?: (\d\d):(\d\d):([\d.]+)(\+00)?)?( BC)?$/;
const MILLISECONDS_IN_400_YEARS = 146_097 * 86_400_000;
const EMPTY = '[]';

interface Bound {
  readonly json: string;
  /** The bound as the number that the engine will compare. It is infinite if the range has no end on that side. */
  readonly position: number;
}

function timeBound(text: string): Bound {
  const [, digits, month, day, hours, minutes, seconds, offset, era] = TIME.exec(text) ?? [];
  if (digits === undefined) return { json: '', position: text.startsWith('-') ? -Infinity : Infinity };
  // The calendar repeats every 400 years, so a year that a Date cannot hold is moved by whole cycles.
  const year = era ? 1 - Number(digits) : Number(digits);
  const cycles = Math.floor((year - 2000) / 400);
  const position =
    Date.UTC(year - 400 * cycles, Number(month) - 1, Number(day), Number(hours ?? 0), Number(minutes ?? 0)) +
    Math.floor(1000 * Number(seconds ?? 0)) +
    cycles * MILLISECONDS_IN_400_YEARS;
  // Engines parse only four-digit years, and a range field cannot skip a bad value, so others become milliseconds.
  if (era || digits.length > 4) return { json: String(position), position };
  if (seconds === undefined) return { json: `"${text}"`, position };
  // Without a fraction, Elasticsearch takes some bounds for the end of their second.
  const time = `${hours}:${minutes}:${seconds.includes('.') ? seconds : `${seconds}.000`}`;
  return { json: `"${digits}-${month}-${day}T${time}${offset ? '+00:00' : ''}"`, position };
}

/** PostgreSQL sorts NaN above every number. */
const numberBound = (text: string): Bound => ({ json: text, position: text === 'NaN' ? Infinity : Number(text) });

/** Whether a range survives the engine, which moves each excluded bound inwards and refuses bounds that then cross. */
function hasRoom(type: RangeType, lower: Bound, upper: Bound, excluded: number): boolean {
  const width = upper.position - lower.position;
  if (width === Infinity) return true;
  if (type === 'long_range') return BigInt(upper.json) - BigInt(lower.json) >= excluded;
  const size = Math.max(Math.abs(lower.position), Math.abs(upper.position));
  return width >= excluded * (type === 'date_range' ? 1 : Math.max(size * Number.EPSILON, Number.MIN_VALUE));
}

function rangeJson(type: RangeType, [, opening, from, to, closing]: RegExpMatchArray): string | undefined {
  const boundOf = type === 'date_range' ? timeBound : numberBound;
  const lower = from ? boundOf(from) : { json: '', position: -Infinity };
  const upper = to ? boundOf(to) : { json: '', position: Infinity };
  if (lower.position === Infinity || upper.position === -Infinity) return undefined;
  const fits = hasRoom(type, lower, upper, Number(opening === '(') + Number(closing === ')'));
  if (!fits && type === 'long_range') return undefined;
  const bounds = [
    ...(lower.position === -Infinity ? [] : [`"${fits && opening === '(' ? 'gt' : 'gte'}":${lower.json}`]),
    ...(upper.position === Infinity ? [] : [`"${fits && closing === ')' ? 'lt' : 'lte'}":${upper.json}`]),
  ];
  return `{${bounds.join(',')}}`;
}

/** A range becomes an object, and a multirange a list of those. An empty one is an empty list, and so not null. */
export const rangeAs =
  (type: RangeType): Convert =>
  (text) => {
    const ranges = [...text.matchAll(RANGE)].flatMap((match) => rangeJson(type, match) ?? []);
    return text.startsWith('{') ? `[${ranges.join(',')}]` : (ranges[0] ?? EMPTY);
  };

/** Makes a converter that drops an address's netmask, which an `ip` field does not accept. */
export const addressAs =
  (onNetmask: (text: string) => void): Convert =>
  (text) => {
    const [address = '', netmask] = text.split('/');
    if (netmask !== undefined) onNetmask(text);
    return `"${address}"`;
  };

/** Rewrites an IPv4 network that is written as IPv6, which engines refuse. */
export const network: Convert = (text) =>
  `"${text.replace(/^::ffff:([\d.]+)\/(\d+)$/, (_, address: string, bits: string) => `${address}/${Number(bits) - 96}`)}"`;

/**
 * Lists the words of a tsvector such as `'pot':2 'tea':1A`, without the positions, which would be searched as words.
 */
export const lexemes: Convert = (text) =>
  JSON.stringify([...text.matchAll(/'((?:[^']|'')*)'/g)].map(([, word = '']) => word.replace(/(['\\])\1/g, '$1')));

/** Converts a JSON string, or each one in an array of any depth. */
export const eachString =
  (convert: Convert) =>
  (json: string): string =>
    json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"/g, (token) => convert(JSON.parse(token) as string));

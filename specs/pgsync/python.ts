// PGSync builds ids and concatenated fields with Python's str(), so these write values as Python does.
import { Decimal } from '../../runtime/json/exact';

export function isTruthy(value: unknown): boolean {
  if (value instanceof Decimal) return Number(value) !== 0;
  return typeof value === 'object' && value !== null ? Object.keys(value).length > 0 : Boolean(value);
}

function floatText(value: number): string {
  const size = Math.abs(value);
  if (size >= 1e16 || (size > 0 && size < 1e-4)) return value.toExponential().replace(/(?<=e[+-])\d$/, '0$&');
  return Number.isInteger(value) ? `${value}.0` : String(value);
}

function pythonRepr(value: unknown): string {
  if (typeof value !== 'string') return pythonText(value);
  const body = JSON.stringify(value).slice(1, -1);
  if (value.includes("'") && !value.includes('"')) return `"${body}"`;
  return `'${body.replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
}

/** Writes a value from `parseExact` as Python's str() would. */
export function pythonText(value: unknown): string {
  if (typeof value === 'string') return value;
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  if (typeof value === 'number' || value instanceof Decimal) {
    return /^-?\d+$/.test(String(value)) ? String(value) : floatText(Number(value));
  }
  if (Array.isArray(value)) return `[${value.map(pythonRepr).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return 'None';
  const entries = Object.entries(value).map(([name, item]) => `${pythonRepr(name)}: ${pythonRepr(item)}`);
  return `{${entries.join(', ')}}`;
}

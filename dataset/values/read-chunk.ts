import { LRUCache } from 'lru-cache';
import type { DuckDBDataChunk, DuckDBResult, DuckDBType } from '@duckdb/node-api';
import type { Vector } from '@duckdb/node-bindings';
import { TerminalError } from '../../core/errors';
import type { DuckDbModules } from '../driver';
import { valueTypeOf } from './duckdb-types';
import { readStrings } from './read-strings';
import { NO_COLUMNS, type DatasetRow } from './value-type';

type VectorReader = (vector: Vector, count: number) => unknown[];

/** Turns the chunks of a result into plain rows, straight from DuckDB's memory and a column at a time. */
export function chunkReader(driver: DuckDbModules, result: DuckDBResult): (chunk: DuckDBDataChunk) => DatasetRow[] {
  const read = rowsReader(driver, result.columnNames(), result.columnTypes());
  return ({ chunk, rowCount }) => read((position) => driver.bindings.data_chunk_get_vector(chunk, position), rowCount);
}

function rowsReader(
  driver: DuckDbModules,
  names: readonly string[],
  types: readonly DuckDBType[],
): (vectorAt: (position: number) => Vector, count: number) => DatasetRow[] {
  const readers = types.map((type) => vectorReader(driver, type));
  const zip = zipper(names);
  return (vectorAt, count) =>
    zip(
      readers.map((read, position) => read(vectorAt(position), count)),
      count,
    );
}

type Zipper = (columns: unknown[][], count: number) => DatasetRow[];

/** Generated functions are cached, since V8 would otherwise optimise a new one for every partition. */
const zippers = new LRUCache<string, Zipper>({ max: 256 });

/** Generates code, since V8 builds an object literal far faster than it adds properties. Names are safely quoted. */
function zipper(names: readonly string[]): Zipper {
  const properties = names.flatMap((name, position) => {
    const key = name === '__proto__' ? '["__proto__"]' : JSON.stringify(name);
    return name === NO_COLUMNS ? [] : [`${key}: columns[${position}][row]`];
  });
  const body = `const rows = []; for (let row = 0; row < count; row++) rows.push({ ${properties.join()} }); return rows;`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const zip = zippers.get(body) ?? (new Function('columns', 'count', body) as Zipper);
  zippers.set(body, zip);
  return zip;
}

function vectorReader(driver: DuckDbModules, type: DuckDBType): VectorReader {
  const { bindings, api } = driver;

  function presence(vector: Vector, count: number): (row: number) => boolean {
    const mask = bindings.vector_get_validity(vector, Math.ceil(count / 64) * 8) as Uint8Array | null;
    return mask ? (row) => (((mask[row >> 3] ?? 0) >> (row & 7)) & 1) === 1 : () => true;
  }

  function cells(
    vector: Vector,
    count: number,
    width: number,
    read: (view: DataView, at: number) => unknown,
  ): unknown[] {
    const { buffer, byteOffset, byteLength } = bindings.vector_get_data(vector, count * width);
    const view = new DataView(buffer, byteOffset, byteLength);
    const isPresent = presence(vector, count);
    const values: unknown[] = [];
    for (let row = 0; row < count; row++) values.push(isPresent(row) ? read(view, row * width) : null);
    return values;
  }

  switch (type.typeId) {
    case api.DuckDBTypeId.SQLNULL:
      return (_, count) => new Array<null>(count).fill(null);
    case api.DuckDBTypeId.VARCHAR:
      return (vector, count) => readStrings(driver, vector, count, presence(vector, count));
    case api.DuckDBTypeId.BOOLEAN:
      return (vector, count) => cells(vector, count, 1, (view, at) => view.getUint8(at) !== 0);
    case api.DuckDBTypeId.INTEGER:
      return (vector, count) => cells(vector, count, 4, (view, at) => view.getInt32(at, true));
    case api.DuckDBTypeId.DOUBLE: // Adding 0 turns -0 into 0.
      return (vector, count) => cells(vector, count, 8, (view, at) => view.getFloat64(at, true) + 0);
    case api.DuckDBTypeId.BIGINT:
      return (vector, count) => cells(vector, count, 8, (view, at) => view.getBigInt64(at, true));
    case api.DuckDBTypeId.TIMESTAMP:
    case api.DuckDBTypeId.TIMESTAMP_TZ:
      return (vector, count) => cells(vector, count, 8, (view, at) => dateOf(view.getBigInt64(at, true)));
    case api.DuckDBTypeId.LIST: {
      const readItems = vectorReader(driver, type.valueType);
      return (vector, count) => {
        const size = bindings.list_vector_get_size(vector);
        const items = size > 0 ? readItems(bindings.list_vector_get_child(vector), size) : [];
        return cells(vector, count, 16, (view, at) => {
          const start = view.getUint32(at, true);
          return items.slice(start, start + view.getUint32(at + 8, true));
        });
      };
    }
    case api.DuckDBTypeId.ARRAY: {
      const readItems = vectorReader(driver, type.valueType);
      return (vector, count) => {
        const items = readItems(bindings.array_vector_get_child(vector), count * type.length);
        const isPresent = presence(vector, count);
        const arrayAt = (row: number): unknown[] => items.slice(row * type.length, (row + 1) * type.length);
        return Array.from({ length: count }, (_, row) => (isPresent(row) ? arrayAt(row) : null));
      };
    }
    case api.DuckDBTypeId.STRUCT: {
      const readRows = rowsReader(driver, type.entryNames, type.entryTypes);
      return (vector, count) => {
        const isPresent = presence(vector, count);
        const rows = readRows((position) => bindings.struct_vector_get_child(vector, position), count);
        return rows.map((fields, row) => (isPresent(row) ? fields : null));
      };
    }
    default:
      return rareTypeReader(driver, type);
  }
}

/** Lets the driver convert the values. One that JavaScript has no type for comes as text, which loses nothing. */
function rareTypeReader(driver: DuckDbModules, type: DuckDBType): VectorReader {
  const { DuckDBVector, JSDuckDBValueConverter: convert } = driver.api;
  const target = valueTypeOf(driver, type);
  return (vector, count) =>
    DuckDBVector.create(vector, count, type)
      .toArray()
      .map((value) => {
        if (value === null || target.kind !== 'native') return value;
        return target.readAs === 'date' ? validDate(convert(value, type, convert) as Date) : String(value);
      });
}

function dateOf(micros: bigint): Date {
  return validDate(new Date(Number(micros / 1000n - (micros % 1000n < 0n ? 1n : 0n))));
}

function validDate(date: Date): Date {
  if (!Number.isNaN(date.getTime())) return date;
  throw new TerminalError('A date is infinite, or beyond the range of Date.', 'Filter it out, or read it as text.');
}

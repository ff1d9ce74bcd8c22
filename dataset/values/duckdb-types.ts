import type { DuckDBResult, DuckDBType } from '@duckdb/node-api';
import type { DuckDbModules } from '../driver';
import { NO_COLUMNS, type DatasetColumn, type ScalarKind, type ValueType } from './value-type';

const KINDS: Partial<Record<string, ScalarKind>> = {
  SQLNULL: 'null',
  VARCHAR: 'string',
  BOOLEAN: 'boolean',
  TINYINT: 'int32',
  UTINYINT: 'int32',
  SMALLINT: 'int32',
  USMALLINT: 'int32',
  INTEGER: 'int32',
  UINTEGER: 'double',
  FLOAT: 'double',
  DOUBLE: 'double',
  BIGINT: 'int64',
  UBIGINT: 'int64',
  HUGEINT: 'int64',
  UHUGEINT: 'int64',
  TIMESTAMP: 'date',
};

export function valueTypeOf(driver: DuckDbModules, type: DuckDBType): ValueType {
  const { DuckDBTypeId } = driver.api;
  if (type.typeId === DuckDBTypeId.LIST || type.typeId === DuckDBTypeId.ARRAY) {
    return { kind: 'list', item: valueTypeOf(driver, type.valueType) };
  }
  if (type.typeId === DuckDBTypeId.STRUCT) {
    return { kind: 'struct', fields: columnsOf(driver, type.entryNames, type.entryTypes) };
  }
  const name = type.alias ?? DuckDBTypeId[type.typeId];
  const kind = KINDS[name];
  if (kind) return { kind };
  return {
    kind: 'native',
    sql: type.alias ?? type.toString(),
    readAs: /^(DATE|TIMESTAMP)/.test(name) ? 'date' : 'string',
  };
}

function columnsOf(driver: DuckDbModules, names: readonly string[], types: readonly DuckDBType[]): DatasetColumn[] {
  return types
    .map((type, position) => ({ name: names[position] ?? '', type: valueTypeOf(driver, type) }))
    .filter(({ name }) => name !== NO_COLUMNS);
}

export function columnsOfResult(driver: DuckDbModules, result: DuckDBResult): DatasetColumn[] {
  return columnsOf(driver, result.columnNames(), result.columnTypes());
}

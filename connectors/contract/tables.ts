/** A table that the contract needs. `rows` hold text, as SQL would write each value in quotes. */
export interface ContractTable {
  readonly name: string;
  /** Types in standard SQL, by column. */
  readonly columns: Readonly<Record<string, string>>;
  readonly primaryKey: readonly string[];
  /** For a column, the table to whose `id` it points. */
  readonly references?: Readonly<Record<string, string>>;
  readonly rows: readonly (readonly (string | null)[])[];
}

export const AWKWARD_TEXT = 'tab\t line\n "quote" it\'s back\\slash \\N \u001f é 日本 😀';

export const TABLES: readonly ContractTable[] = [
  {
    name: 'maker',
    columns: { id: 'INTEGER', name: 'VARCHAR(80)' },
    primaryKey: ['id'],
    rows: [
      ['1', 'Ash'],
      ['2', AWKWARD_TEXT],
      ['3', null],
    ],
  },
  {
    name: 'item',
    columns: {
      id: 'INTEGER',
      maker_id: 'INTEGER',
      serial_no: 'BIGINT',
      price: 'DECIMAL(30, 10)',
      weight: 'DOUBLE PRECISION',
      sold: 'BOOLEAN',
      made: 'DATE',
      seen: 'TIMESTAMP(6)',
    },
    primaryKey: ['id'],
    references: { maker_id: 'maker' },
    rows: [
      [
        '10',
        '1',
        '9007199254740993',
        '12345678901234567890.0123456789',
        '0.30000000000000004',
        'true',
        '2024-02-29',
        '2024-02-29 23:59:59.123456',
      ],
      ['9', '1', '-1', '-0.5', '-1.5', 'false', '1999-12-31', '2000-01-01 00:00:00'],
      ['11', '1', null, null, null, null, null, null],
      ['12', null, '7', '2', '2.5', 'true', '2024-03-01', '2024-03-01 00:00:00.5'],
    ],
  },
  {
    name: 'label',
    columns: { id: 'INTEGER', word: 'VARCHAR(20)' },
    primaryKey: ['id'],
    rows: [
      ['1', 'red'],
      ['2', 'big'],
    ],
  },
  {
    name: 'item_label',
    columns: { item_id: 'INTEGER', label_id: 'INTEGER' },
    primaryKey: ['item_id', 'label_id'],
    references: { item_id: 'item', label_id: 'label' },
    rows: [
      ['10', '1'],
      ['10', '2'],
      ['9', '2'],
    ],
  },
];

export function literal(value: string | null): string {
  if (value === null) return 'NULL';
  return value === 'true' || value === 'false' ? value : `'${value.replaceAll("'", "''")}'`;
}

export function statementsFor({ name, columns, primaryKey, references = {}, rows }: ContractTable): string[] {
  const definitions = [
    ...Object.entries(columns).map((column) => column.join(' ')),
    `PRIMARY KEY (${primaryKey.join(', ')})`,
    ...Object.entries(references).map(([column, table]) => `FOREIGN KEY (${column}) REFERENCES ${table} (id)`),
  ];
  return [
    `CREATE TABLE ${name} (${definitions.join(', ')})`,
    `INSERT INTO ${name} VALUES ${rows.map((row) => `(${row.map(literal).join(', ')})`).join(', ')}`,
  ];
}

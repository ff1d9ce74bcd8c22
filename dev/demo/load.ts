import { pipeline } from 'node:stream/promises';
import { openClient } from '../../connectors/postgres/connect';
import { csv } from './csv';
import { columnsOf, TABLE_NAMES, type StudyData, type DemoTableName } from './tables';

function createTable(table: DemoTableName): string {
  const columns = columnsOf(table).map(({ name, type, required }) => `${name} ${type}${required ? ' NOT NULL' : ''}`);
  return `CREATE TABLE ${table} (${columns.join(', ')})`;
}

/** Keys come after the rows, which is faster. NOT VALID lets a test load a row whose parent it has removed. */
function addKeys(table: DemoTableName): string {
  const foreign = columnsOf(table).flatMap(({ name, references }) =>
    references ? [`, ADD FOREIGN KEY (${name}) REFERENCES ${references} NOT VALID`] : [],
  );
  return `ALTER TABLE ${table} ADD PRIMARY KEY (kf_id)${foreign.join('')}`;
}

/** Creates and fills the tables in one transaction. Where one of them exists, it fails and changes nothing. */
export async function loadTables(data: StudyData, postgresUrl: string): Promise<void> {
  const { from: copyFrom } = await import('pg-copy-streams');
  const { client } = await openClient(postgresUrl);
  try {
    await client.query('BEGIN');
    for (const table of TABLE_NAMES) {
      await client.query(createTable(table));
      const copy = client.query(copyFrom(`COPY ${table} FROM STDIN (FORMAT csv, HEADER)`));
      await pipeline(csv(table, data.tables[table]), copy);
      await client.query(`${addKeys(table)}; ANALYZE ${table}`);
    }
    await client.query('COMMIT');
  } finally {
    await client.end();
  }
}

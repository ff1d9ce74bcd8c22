// Runs SQL on the PostgreSQL database that CENTRIC_SOURCE names, so that the tutorial needs no psql.
const { Client } = require('pg');

function printResult({ command, rowCount, fields, rows }) {
  if (!fields.length) return console.log(rowCount === null ? command : `${command} ${rowCount}`);
  const lines = [fields.map(({ name }) => name), ...rows.map((row) => row.map((value) => value ?? 'NULL'))];
  const widths = fields.map((_, column) => lines.reduce((width, line) => Math.max(width, line[column].length), 0));
  for (const line of lines) {
    const cells = line.map((cell, column) => cell.padEnd(widths[column]));
    console.log(cells.join('  ').trimEnd());
  }
}

async function runSql(connectionString, text) {
  // Values are printed as PostgreSQL writes them, and not as JavaScript would.
  const client = new Client({ connectionString, types: { getTypeParser: () => String } });
  await client.connect();
  const results = await client.query({ text, rowMode: 'array' }).finally(() => client.end());
  [results].flat().forEach(printResult);
}

function fail(message, exitCode) {
  console.error(`error: ${message}`);
  process.exitCode = exitCode;
}

const source = process.env.CENTRIC_SOURCE;
const [sql, ...others] = process.argv.slice(2);
if (!sql || others.length) fail('Give the SQL as one argument, in quotes.', 2);
else if (!source) fail('CENTRIC_SOURCE is not set. Paste the lines that "centric dev --example shop" prints.', 2);
else runSql(source, sql).catch((error) => fail(error.message || error.code, 1));

// PostgreSQL reads `now`, `today`, `tomorrow` and `yesterday` in a date or a time from its clock, in each transaction anew.
import type { ClientBase } from 'pg';
import { codeOf } from '../../core/errors';

const INVALID_DATETIME = '22007';

/** Inside an array, a range or a row, quotes and backslashes may stand between the letters. */
const CLOCK_WORD = new RegExp(
  ['now', 'today', 'tomorrow', 'yesterday'].map((word) => word.split('').join('["\\\\]*')).join('|'),
  'gi',
);

export const hasClockWord = (text: string): boolean => text.search(CLOCK_WORD) >= 0;

/**
 * Whether a valid value of a type depends on the clock. A word such as "now" may also be an enum's label or plain text,
 * even beside a date in one row. So each is misspelt in turn, to see whether the server's date parser objects.
 */
export async function readsClock(client: ClientBase, text: string, type: string): Promise<boolean> {
  for (const { index, 0: word } of text.matchAll(CLOCK_WORD)) {
    const misspelt = `${text.slice(0, index)}${word.replace(/[a-z]/gi, 'x')} ${text.slice(index + word.length)}`;
    await client.query('SAVEPOINT misspelling');
    const code = await client.query(`SELECT CAST($1::text AS ${type})`, [misspelt]).then(() => undefined, codeOf);
    await client.query('ROLLBACK TO misspelling; RELEASE misspelling');
    if (code === INVALID_DATETIME) return true;
  }
  return false;
}

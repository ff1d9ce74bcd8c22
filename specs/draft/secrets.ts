// Guesses from names which columns hold secrets, so that a draft which nobody reads closely does not index them.
import type { Column } from '../../core/column';

const anyOf = (...patterns: string[]): RegExp => new RegExp(`(^|_)(${patterns.join('|')})(e?s|\\d+)?(_|$)`);

const SECRET_NUMBER = anyOf(
  'pin|pass_?code|t?otp|cv[vc]|ssn|iban|social_security|credit_?card|security_code',
  '(card|cc|account|routing|passport)_?(number|num|no)',
);
const SECRET_TEXT = anyOf(
  '[a-z]*(password|passwd|secret|token)(hash|salt)?|pass_?phrase|pwd?|pw_?hash|pass_?hash|salt|credential|jwt|encrypted',
  '(api|private|access|signing|encryption|licen[cs]e|ssh|auth|session|activation|master)_?key',
  '(recovery|backup|reset|verification|confirmation|auth)_?code|security_answer|connection_string',
);
/** Matches a name that only describes a secret, such as `token_count`. */
const ABOUT = /_(count|type|length|name|policy)$/;
const SECRET_TABLE = /(^|_)(password|secret|token|credential|(api|private|access|ssh)_?key)s?$/;

/** `apiKey`, `APIKey` and `API Key` all give `api_key`. */
const snakeCase = (name: string): string =>
  name
    .replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z])/g, '$1$3_$2$4')
    .replace(/[\s.-]+/g, '_')
    .toLowerCase();

export function looksSecret({ name, kind }: Column): boolean {
  const words = snakeCase(name);
  if (/^(boolean|date|timestamp)$/.test(kind) || ABOUT.test(words)) return false;
  if (/^(integer|decimal|float)$/.test(kind)) return SECRET_NUMBER.test(words) && !words.endsWith('_id');
  return words === 'pass' || SECRET_NUMBER.test(words) || SECRET_TEXT.test(words);
}

/** Whether a table's name suggests secrets. Such a table may keep them in a plain column, such as `value`. */
export const holdsSecrets = (table: string): boolean => SECRET_TABLE.test(snakeCase(table));

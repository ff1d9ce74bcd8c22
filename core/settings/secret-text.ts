/** Stands where a secret was. */
export const MASK = '***';

/** Matches the name of a secret parameter in an address. `sslkey` and `passfile` only name files. */
export const isSecretName = (name: string): boolean =>
  /pass|pwd|token|secret|key$|signature|^sig$/i.test(name) && name !== 'sslkey' && name !== 'passfile';

/** `Password=`, `pwd = `, `"password":`, `access_token=`, `AccountKey=` and the like. */
const SECRET_KEY =
  /[\w.-]*(?:(?:password|passwd|pwd)(?:["']?\s*=|["']\s*:)|(?:pass|token|secret|signature|(?:api|account|access|secret)[_-]?key)=)/
    .source;

const SECRET_SHAPES = [
  // A secret key matches, but not after a slash, where it is the name of a folder.
  new RegExp(`(?:^|[^\\w./-])${SECRET_KEY}`, 'i'),
  // user:password@host, with or without a scheme before it.
  /^\s*[^\s/@:]+:(?!\/\/).+@/s,
  /\/\/[^/:?#]*:(?!\d+[/?#]).+@/s,
  // The command line of MySQL's client.
  /^\s*(?:mysql|mariadb)\s(?:.*\s)?-p\S/s,
  // A line of .pgpass.
  /^[\w.*-]+:(?:\d{4,5}|\*):[^:]+:[^:]+:./,
];

/** Whether a text looks like an address with a secret in it, in whatever system's spelling. */
export const mayHoldSecret = (text: string): boolean => SECRET_SHAPES.some((shape) => shape.test(text));

const USER_AND_PASSWORD = /(:\/{1,2}[^\s/:]*:)(?!\d+[/?#]|\*\*\*@|password@)\S.*@/gi;
const FROM_SECRET_KEY = new RegExp(`(?<![\\w.-])(${SECRET_KEY})(?!\\*\\*\\*|…).+`, 'gi');

/**
 * Masks secrets in a message that quotes what a user gave. Where a secret ends is not known, so the rest of its line is
 * masked too.
 */
export const withoutSecrets = (message: string): string =>
  message.replace(USER_AND_PASSWORD, `$1${MASK}@`).replace(FROM_SECRET_KEY, `$1${MASK}`);

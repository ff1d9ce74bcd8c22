// Helpers for the SQL that converts values. It is built as plain strings, which is safe since no input goes into it.

export function matches(text: string, pattern: string): string {
  return `regexp_full_match(${text}, '${pattern.replaceAll("'", "''")}')`;
}

/** SQL that gives `value` if `condition` holds, and otherwise null. */
export function when(condition: string, value: string): string {
  return `CASE WHEN ${condition} THEN ${value} END`;
}

/** Computes `value` once and calls it `name` in `body`. */
export function bindName(name: string, value: string, body: string): string {
  return `list_transform([${value}], lambda ${name}: ${body})[1]`;
}

/** The typographic minus, and the full-width forms of East Asian keyboards, with the ASCII that they stand for. */
const [TYPOGRAPHIC, ASCII] = ['−０１２３４５６７８９．，＋－／：', '-0123456789.,+-/:'];

/** SQL that trims a text, turns no-break spaces into ordinary ones, and writes digits and signs in ASCII. */
export function normaliseText(text: string): string {
  return `translate(trim(regexp_replace(${text}, '[\\s\\p{Zs}]', ' ', 'g')), '${TYPOGRAPHIC}', '${ASCII}')`;
}

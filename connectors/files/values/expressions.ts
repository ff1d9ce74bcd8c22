// The expressions that convert values are plain strings: they are made only of this program's own text.

export function matches(text: string, pattern: string): string {
  return `regexp_full_match(${text}, '${pattern.replaceAll("'", "''")}')`;
}

/** Null unless `condition` holds. */
export function when(condition: string, value: string): string {
  return `CASE WHEN ${condition} THEN ${value} END`;
}

/** Computes `value` once and calls it `name` in `body`. */
export function naming(name: string, value: string, body: string): string {
  return `list_transform([${value}], lambda ${name}: ${body})[1]`;
}

/** Without the spaces around it, and with no-break spaces as ordinary ones. */
export function trimmed(text: string): string {
  return `trim(regexp_replace(${text}, '[\\s\\p{Zs}]', ' ', 'g'))`;
}

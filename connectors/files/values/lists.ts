import { matches } from './expressions';

const ELEMENT = '"(?:[^"\\\\]|\\\\.)*"|(?:[^\\s{}",\\\\]|\\\\.)+(?:\\s+(?:[^\\s{}",\\\\]|\\\\.)+)*';
/** PostgreSQL writes the bounds of an array that does not start at 1. */
const BOUNDS = '\\[-?\\d+:-?\\d+\\]=';
const ARRAY_LITERAL = `(?s)\\s*(?:${BOUNDS})?\\{\\s*(?:(?:${ELEMENT})\\s*(?:,\\s*(?:${ELEMENT})\\s*)*)?\\}\\s*`;

/** SQL for the elements of a PostgreSQL or JSON array, as text and without nulls. Any other text gives null. */
export function listElements(text: string): string {
  const written = `regexp_extract_all(${text}[strpos(${text}, '{'):], '(?s)${ELEMENT}')`;
  const unescaped = `regexp_replace(if(item[1] = '"', item[2:-2], item), '(?s)\\\\(.)', '\\1', 'g')`;
  // Most lists have no nulls, so the first case skips the slow filter for them.
  const items = `json_transform(${text}, '["VARCHAR"]')`;
  return `CASE
    WHEN starts_with(${text}, '[') AND NOT contains(${text}, 'null') AND json_valid(${text}) THEN ${items}
    WHEN ${matches(text, ARRAY_LITERAL)} THEN [${unescaped} FOR item IN ${written} IF upper(item) <> 'NULL']
    WHEN ${matches(text, '(?s)\\s*\\[.*')} AND json_valid(${text}) THEN [item FOR item IN ${items} IF item IS NOT NULL]
  END`;
}

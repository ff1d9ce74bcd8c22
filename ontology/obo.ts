import { createInterface } from 'node:readline';
import { openText, type TextOptions } from '../runtime/text/open-text';
import { atLine, excerpt, problemAt } from '../runtime/text/problems';
import { Statements } from './hierarchy';

interface Clause {
  readonly tag: string;
  readonly value: string;
  readonly line: number;
}

const STANZA = /^\[\s*(\w+)\s*\]\s*(?:!.*)?$/;
const CLAUSE = /^([^\s:"]+)\s*:\s*(.*)$/s;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', t: '\t', W: ' ' };
/** An escape, or what ends a name: a `! comment` or `{tag="modifiers"}`. Other braces belong to chemical names. */
const END_OF_NAME = /\\.|(?<=^|\s)!|\{\s*[\w:./#-]+\s*=(?:"(?:\\.|[^"\\])*"|\\.|[^"\\}])*\}\s*(?:!|$)/gs;
/** An id, before any modifiers or comment. */
const ID = /^((?:\\.|[^\s\\{!])+)\s*(?:[{!]|$)/s;
const LISTS = { is_a: 'parents', alt_id: 'alternativeIds', replaced_by: 'replacedBy' } as const;

const unescapeText = (text: string): string => text.replace(/\\(.)/gs, (_, mark: string) => ESCAPES[mark] ?? mark);

function textOf(value: string): string {
  const end = [...value.matchAll(END_OF_NAME)].find(([token]) => !token.startsWith('\\'));
  return unescapeText(value.slice(0, end?.index)).trim();
}

function record(statements: Statements, file: string, start: number, clauses: readonly Clause[]): void {
  function refuse({ line, tag, value }: Clause, problem: string): never {
    throw problemAt(atLine(file, line), `${tag} ${problem}.`, 'Correct it.', { detail: `It is ${excerpt(value)}.` });
  }
  const idOf = (clause: Clause): string =>
    unescapeText(ID.exec(clause.value)?.[1] ?? refuse(clause, 'must hold one id'));

  const [id, second] = clauses.filter(({ tag }) => tag === 'id');
  if (!id) throw problemAt(atLine(file, start), 'this term has no id.', 'Give it one, or copy the file again.');
  if (second) refuse(second, 'stands twice in one term, so a [Term] line may be missing');
  const statement = statements.about(idOf(id));
  for (const clause of clauses) {
    const { tag, value } = clause;
    if (tag === 'name') statement.name ??= textOf(value);
    else if (tag === 'is_obsolete') {
      const flag = textOf(value).toLowerCase();
      if (flag !== 'true' && flag !== 'false') refuse(clause, 'must be true or false');
      statement.obsolete ||= flag === 'true';
    } else if (Object.hasOwn(LISTS, tag)) statement[LISTS[tag as keyof typeof LISTS]].push(idOf(clause));
  }
}

/** Reads the `[Term]` stanzas of an OBO 1.2 or 1.4 file. */
export async function readObo(file: string, options?: TextOptions): Promise<Statements> {
  const statements = new Statements();
  let term: { readonly start: number; readonly clauses: Clause[] } | undefined;
  let [line, carried] = [0, ''];

  function take(text: string): void {
    if (!text || text.startsWith('!')) return;
    const stanza = STANZA.exec(text)?.[1];
    if (stanza !== undefined) {
      if (term) record(statements, file, term.start, term.clauses);
      term = stanza.toLowerCase() === 'term' ? { start: line, clauses: [] } : undefined;
      return;
    }
    const [, tag, value = ''] = CLAUSE.exec(text) ?? [];
    if (tag === undefined) {
      const nextStep = 'Give an ontology as OBO, as OBO Graphs JSON, or with a JSON term on each line.';
      const detail = `It is ${excerpt(text)}.`;
      throw problemAt(atLine(file, line), 'this is neither a [stanza] nor a "tag: value".', nextStep, { detail });
    }
    term?.clauses.push({ tag: tag.toLowerCase(), value, line });
  }

  for await (const text of createInterface({ input: openText(file, options), crlfDelay: Infinity })) {
    line++;
    // A line that ends in an unescaped backslash goes on in the next.
    const goesOn = text.endsWith('\\') && text.replaceAll('\\\\', '').endsWith('\\');
    if (!goesOn) take((carried + text).trim());
    carried = goesOn ? carried + text.slice(0, -1) : '';
  }
  take(carried.trim());
  if (term) record(statements, file, term.start, term.clauses);
  return statements;
}

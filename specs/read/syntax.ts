// Explains what goes wrong when a spec is pasted from a web page or a chat, or is commented like a program.
import { CST, Lexer, type ErrorCode, type YAMLError } from 'yaml';

/** A fault in a file's text. */
export interface Slip {
  readonly offset: number;
  readonly problem: string;
  readonly nextStep: string;
  /** Set if the text may be intended, so that it gets only a warning. */
  readonly isHarmless?: boolean;
}

/** These characters look like a space or like nothing at all, but YAML reads them as letters. */
const ODD_SPACE = '[\\u00a0\\u1680\\u2000-\\u200b\\u202f\\u205f\\u2060\\u3000\\ufeff]';
/** Matches an odd space where YAML needs a real one: at the start, in indentation, or after a colon or a dash. */
const ODD_SPACE_IN_SYNTAX = new RegExp(`(?:^-?|\\n *|:)${ODD_SPACE}`);
const ODD_SPACE_AT_END = new RegExp(`${ODD_SPACE}$`);
const COMMENT_START = /(?:^|(?<=\s))\/[/*]/;
const FENCE = /^ {0,3}(?:```|~~~)/m;

export const hasOddSpace = (text: string): boolean => new RegExp(ODD_SPACE).test(text);

export const COMMENT_PROBLEM = 'a comment cannot begin with // or /*.';
export const COMMENT_ADVICE = 'Remove it, or begin it with # instead.';

const IN_PLAIN_WORDS: Partial<Record<ErrorCode, readonly [problem: string, nextStep: string]>> = {
  MULTIPLE_DOCS: ['a second document begins here, and a file holds one spec.', 'Remove the ---, or split the file.'],
  MULTILINE_IMPLICIT_KEY: [
    'this is not a "key: value" line.',
    'Put a space after its colon, and check its indentation.',
  ],
  BLOCK_AS_IMPLICIT_KEY: [
    'a key follows a value.',
    'Check the indentation of the next line, and put a value that holds ": " in quotes.',
  ],
  TAB_AS_INDENT: ['the line is indented with a tab, which YAML does not allow.', 'Indent it with spaces.'],
  NON_STRING_KEY: [
    'a list, an object or an alias stands where a key belongs.',
    'Look for a missing key or an extra bracket.',
  ],
};

/**
 * Yields each piece of text that is neither in quotes nor a block, with its offset, even if the file does not parse.
 */
function* unquotedTexts(text: string): Generator<readonly [source: string, offset: number]> {
  let offset = 0;
  let isScalar = false;
  let isBlock = false;
  for (const token of new Lexer().lex(text)) {
    if (isScalar) {
      if (!isBlock) yield [token, offset];
      isScalar = isBlock = false;
    } else if (token === CST.SCALAR) {
      isScalar = true;
      continue;
    } else if (token === CST.DOCUMENT || token === CST.FLOW_END) continue;
    else isBlock ||= CST.tokenType(token) === 'block-scalar-header';
    offset += token.length;
  }
}

function oddSpaceSlip(found: RegExpExecArray, offset: number): Slip {
  const code = found[0].charCodeAt(found[0].length - 1);
  const name = code === 0xa0 ? 'a no-break space' : 'an unusual space';
  return {
    offset: offset + found.index + found[0].length - 1,
    problem: `there is ${name} (U+${code.toString(16).toUpperCase().padStart(4, '0')}), which is read as a letter.`,
    nextStep: 'Replace it with an ordinary space, or put the text in quotes if it belongs there.',
  };
}

/**
 * Finds a // or /* comment in JSON, which the parser would join with the next line, losing that line's key. A pair that
 * is commented out, or a comment before a closing bracket, is allowed: it only makes a key of its own, which PGSync's
 * files may have.
 */
function commentSlip(text: string, source: string, offset: number): Slip | undefined {
  const found = COMMENT_START.exec(source);
  if (!found) return undefined;
  const start = offset + found.index;
  const ownKey = /\/\/(?:\s*"[^"\n]*"\s*:.*[,[{][ \t]*$|.*\s*\})/my;
  ownKey.lastIndex = start;
  if (!found.index && !source.includes('\n') && ownKey.test(text)) return undefined;
  return { offset: start, problem: COMMENT_PROBLEM, nextStep: COMMENT_ADVICE };
}

/** Finds the mistakes that the parser either ignores, or reports in words that do not help. */
export function findSlips(text: string, isJson: boolean): Slip[] {
  const slips: Slip[] = [];
  for (const [source, offset] of unquotedTexts(text)) {
    const space = ODD_SPACE_IN_SYNTAX.exec(source);
    const slip = space ? oddSpaceSlip(space, offset) : isJson ? commentSlip(text, source, offset) : undefined;
    if (slip) return [slip];
    const lastSpace = ODD_SPACE_AT_END.exec(source);
    if (lastSpace) slips.push({ ...oddSpaceSlip(lastSpace, offset), isHarmless: true });
    if (/^[“‘„].*[”’“]$/.test(source)) {
      const problem = 'the curly quotes are read as part of the text.';
      slips.push({ offset, problem, nextStep: 'Replace them with straight ones.', isHarmless: true });
    }
  }
  return slips;
}

/** Explains the parser's first error by its likely cause. */
export function explainError(text: string, { code, message, pos: [offset] }: YAMLError): Slip {
  const fence = FENCE.exec(text);
  if (fence) {
    const nextStep = 'Keep only the lines between the two fences.';
    return { offset: fence.index, problem: 'this line is a Markdown fence, and not part of a spec.', nextStep };
  }
  for (const [source, start] of unquotedTexts(text)) {
    const comment = /(?:^|(?<=\n *))\/[/*]/.exec(source);
    // The error may be reported at the start of the text that the comment was joined with.
    if (comment && text.lastIndexOf('\n', start) <= offset)
      return { offset: start + comment.index, problem: COMMENT_PROBLEM, nextStep: COMMENT_ADVICE };
  }
  const [problem, nextStep] = IN_PLAIN_WORDS[code] ?? [`${message}.`, 'Mend the syntax.'];
  return { offset, problem, nextStep };
}

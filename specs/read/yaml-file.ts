// Parses a spec's file within limits, so that a data file or runaway aliases given in its place are refused quickly.
import { readFile, stat } from 'node:fs/promises';
import {
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  LineCounter,
  parseDocument,
  type Alias,
  type Document,
  type Node,
  type YAMLMap,
} from 'yaml';
import { UsageError } from '../../core/errors';
import { MIB } from '../../core/settings/memory';
import { decodeWhole } from '../../runtime/text/encodings';
import { explainError, findSlips, type Slip } from './syntax';

/** Specs are limited in size, because parsing takes over a hundred times as much memory as the file has bytes. */
const MAX_SPEC_BYTES = 4 * MIB;
const MAX_DEPTH = 200;
const MAX_ALIASES = 10_000;
/** How many characters the aliases of a file may stand for in all. */
const MAX_REPEATED = MIB;

export interface SpecFile {
  readonly path: string;
  readonly document: Document;
  readonly lines: LineCounter;
  /** The node that each alias stands for. It is kept here, since the parser's own lookup scans the whole document. */
  readonly targets: Map<Alias, Node>;
  /** Warnings about text that is valid, but may not be what was meant. */
  readonly warnings: string[];
}

export const describeAt = ({ path, lines }: SpecFile, offset: number, text: string): string =>
  `${path}, line ${lines.linePos(offset).line}: ${text}`;

export const errorAt = (file: SpecFile, offset: number, problem: string, nextStep: string): UsageError =>
  new UsageError(describeAt(file, offset, problem), nextStep);

export const startOf = (node: unknown): number | undefined => (isNode(node) ? node.range?.[0] : undefined);

const slipError = (file: SpecFile, { offset, problem, nextStep }: Slip): UsageError =>
  errorAt(file, offset, problem, nextStep);

const DATA_ADVICE = 'If it holds data, write a spec that names it, as in "table: ./rows.json".';
const TOO_DEEP = [`it nests deeper than the limit of ${MAX_DEPTH} levels.`, DATA_ADVICE] as const;

/** How large a node is once its aliases are written out. */
interface Extent {
  readonly characters: number;
  readonly depth: number;
}

/** Checks every node once, in the order of the text, and notes what each alias stands for. */
class NodeChecker {
  private readonly anchors = new Map<string, Node>();
  private readonly extents = new Map<Node, Extent>();
  private repeated = 0;

  constructor(
    private readonly file: SpecFile,
    private readonly isGarbled: (part: unknown) => boolean,
  ) {}

  check(node: unknown, level: number): Extent {
    if (!isNode(node)) return { characters: 1, depth: 0 };
    if (level > MAX_DEPTH) throw this.error(node, ...TOO_DEEP);
    if (isAlias(node)) return this.checkAlias(node, level);
    if (node.anchor) this.anchors.set(node.anchor, node);
    if (isMap(node)) this.checkKeys(node);
    if (isScalar(node) && this.isGarbled(node.value))
      throw this.error(node, 'the text is not valid UTF-8.', 'Save the spec as UTF-8.');
    const extent = { characters: 1 + (isScalar(node) ? (node.source?.length ?? 0) : 0), depth: 0 };
    const items: readonly unknown[] = isCollection(node) ? node.items : [];
    for (const item of items.flatMap((each) => (isPair(each) ? [each.key, each.value] : [each]))) {
      const { characters, depth } = this.check(item, level + 1);
      extent.characters += characters;
      extent.depth = Math.max(extent.depth, depth + 1);
    }
    if (node.anchor) this.extents.set(node, extent);
    return extent;
  }

  private checkAlias(alias: Alias, level: number): Extent {
    const name = alias.source;
    const target = this.anchors.get(name);
    if (!target) throw this.error(alias, `there is no anchor &${name}.`, 'Define it further up.');
    const extent = this.extents.get(target);
    if (!extent)
      throw this.error(
        alias,
        `*${name} lies inside &${name}, so it never ends.`,
        'Write out the levels that you need.',
      );
    if (level + extent.depth > MAX_DEPTH) throw this.error(alias, TOO_DEEP[0], 'Use fewer aliases inside anchors.');
    this.file.targets.set(alias, target);
    if (this.file.targets.size > MAX_ALIASES)
      throw this.error(alias, `there are more aliases than the limit of ${MAX_ALIASES}.`, 'Write some of them out.');
    this.repeated += extent.characters;
    if (this.repeated > MAX_REPEATED) {
      const problem = `with *${name} the aliases repeat more text than the limit of ${MAX_REPEATED / MIB} MiB.`;
      throw this.error(alias, problem, 'Use fewer aliases inside anchors.');
    }
    return extent;
  }

  /** Refuses repeated keys. The parser could do that too, but it compares each key with every other. */
  private checkKeys({ items }: YAMLMap): void {
    const seen = new Set<unknown>();
    for (const key of items.map((pair) => pair.key).filter(isScalar)) {
      // The validator would silently drop this key, and with it a filter.
      if (key.value === '__proto__')
        throw this.error(key, '"__proto__" cannot be a key.', 'Rename the column in a view.');
      if (seen.has(key.value))
        throw this.error(
          key,
          `"${String(key.value)}" comes twice, and keys must be unique.`,
          'Remove one, or join them.',
        );
      seen.add(key.value);
    }
  }

  private error(node: Node, problem: string, nextStep: string): UsageError {
    return errorAt(this.file, startOf(node) ?? 0, problem, nextStep);
  }
}

async function readBytes(path: string): Promise<Buffer> {
  const unreadable = (cause: unknown): never => {
    throw new UsageError(`${path} cannot be read.`, 'Check the path and its permissions.', { cause });
  };
  if ((await stat(path).catch(unreadable)).size <= MAX_SPEC_BYTES) return readFile(path).catch(unreadable);
  throw new UsageError(`${path} is larger than the limit of ${MAX_SPEC_BYTES / MIB} MiB for a spec.`, DATA_ADVICE);
}

/** Detects a JSON file of data, which would otherwise slowly collect several faults for each of its rows. */
function isListOfRows(text: string): boolean {
  return /^\s*\[\s*[^\s\]]/.test(text) && !/\b(nodes|database)["']?\s*:/.test(text);
}

function parse(path: string, text: string): SpecFile {
  const lines = new LineCounter();
  const options = { lineCounter: lines, prettyErrors: false, stringKeys: true, merge: true, uniqueKeys: false };
  try {
    return { path, document: parseDocument(text, options), lines, targets: new Map(), warnings: [] };
  } catch (cause) {
    if (!(cause instanceof RangeError)) throw cause;
    throw new UsageError(`${path}: ${TOO_DEEP[0]}`, TOO_DEEP[1], { cause });
  }
}

/** Reads a YAML or JSON file. It throws a `UsageError` that names the line of the first fault in its syntax. */
export async function readSpecFile(path: string): Promise<SpecFile> {
  const { text, isGarbled } = decodeWhole(await readBytes(path));
  if (isListOfRows(text))
    throw new UsageError(`${path}, line 1: this is a list, but not of PGSync's "database" and "nodes".`, DATA_ADVICE);
  const file = parse(path, text);
  const [error] = file.document.errors;
  if (error?.code === 'RESOURCE_EXHAUSTION') throw errorAt(file, error.pos[0], ...TOO_DEEP);
  // A slip is reported in preference to the parser's error, which is then only its consequence.
  const slips = findSlips(text, path.endsWith('.json'));
  const slip = slips.find(({ isHarmless }) => !isHarmless) ?? (error && explainError(text, error));
  if (slip) throw slipError(file, slip);
  if (file.document.contents === null)
    throw errorAt(file, 0, 'the spec is empty.', 'Name a "table" in it, or let "centric init" write one.');
  new NodeChecker(file, isGarbled).check(file.document.contents, 0);
  for (const doubt of slips) file.warnings.push(slipError(file, doubt).message);
  return file;
}

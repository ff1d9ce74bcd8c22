import { dirname, resolve } from 'node:path';
import { isAlias, isMap, isScalar, isSeq } from 'yaml';
import type { z } from 'zod';
import { messageOf, type UsageError } from '../../core/errors';
import { Faults } from './faults';
import { COMMENT_ADVICE, COMMENT_PROBLEM } from './syntax';
import { describeAt, errorAt, readSpecFile, startOf, type SpecFile } from './yaml-file';

/** A position in a spec file. It is kept with each name, so that a fault found much later can still give its line. */
export class SpecLocation {
  private constructor(
    private readonly file: SpecFile,
    private readonly node: unknown,
    private readonly offset: number,
  ) {}

  /** Reads a YAML or JSON file, and gives the location of its top. */
  static async open(path: string): Promise<SpecLocation> {
    const file = await readSpecFile(path);
    const { contents } = file.document;
    return new SpecLocation(file, contents, startOf(contents) ?? 0);
  }

  /** The location at a path below this one. If the path is missing, it has the line of the last part that exists. */
  at(...path: readonly PropertyKey[]): SpecLocation {
    const [step, ...rest] = path;
    if (step === undefined) return this;
    const pair = isMap(this.node) ? this.node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    const found = isSeq(this.node) ? this.node.items[Number(step)] : pair?.value;
    const node = isAlias(found) ? this.file.targets.get(found) : found;
    return new SpecLocation(this.file, node, startOf(pair?.key ?? found) ?? this.offset).at(...rest);
  }

  get isList(): boolean {
    return isSeq(this.node);
  }

  /** Warnings about text anywhere in the file that is valid, but may not be what was meant. */
  get warnings(): readonly string[] {
    return this.file.warnings;
  }

  /** A number's digits as they were written, which parsing may have rounded. */
  get written(): string | undefined {
    return isScalar(this.node) ? this.node.source : undefined;
  }

  /** Resolves a path that is relative to the spec's file. */
  resolve(path: string): string {
    return resolve(dirname(this.file.path), path);
  }

  error(problem: string, nextStep: string): UsageError {
    return errorAt(this.file, this.offset, problem, nextStep);
  }

  /** Prefixes a text with this location's file and line. */
  describe(text: string): string {
    return describeAt(this.file, this.offset, text);
  }

  /** The content of the whole file, unchecked. */
  content(): unknown {
    try {
      // The parser's limit on aliases is off, since they were checked when the file was read.
      return this.file.document.toJS({ maxAliasCount: -1 });
    } catch (error) {
      throw this.error(`${messageOf(error)}.`, 'Check what follows each "<<".');
    }
  }

  /** Validates the whole file. The error lists every fault, along with the `others` that the caller found. */
  parse<Schema extends z.ZodType>(schema: Schema, others: readonly UsageError[] = []): z.output<Schema> {
    const result = schema.safeParse(this.content(), { reportInput: true });
    const faults = new Faults();
    for (const fault of [...this.explain(result.error?.issues ?? [], []), ...others]) faults.add(fault);
    if (result.success && faults.isEmpty) return result.data;
    throw faults.error();
  }

  private explain(issues: readonly z.core.$ZodIssue[], outer: readonly PropertyKey[]): UsageError[] {
    const mistyped = new Set(
      issues.filter(({ code }) => code === 'unrecognized_keys').map(({ path }) => path.join('/')),
    );
    return issues.flatMap((issue) => {
      const path = [...outer, ...issue.path];
      if (issue.code === 'unrecognized_keys') {
        const messages = issue.message.split('\n');
        return issue.keys.map((key, position) => {
          const at = this.at(...path, key);
          return key.startsWith('//')
            ? at.error(COMMENT_PROBLEM, COMMENT_ADVICE)
            : at.error(messages[position] ?? issue.message, '');
        });
      }
      // For a union, report the errors of the alternative whose outer shape fits, since that is the one that was meant.
      const fits = ({ code, path }: z.core.$ZodIssue): boolean => path.length > 0 || code === 'unrecognized_keys';
      const meant = issue.code === 'invalid_union' ? issue.errors.find((form) => form.every(fits)) : undefined;
      if (meant) return this.explain(meant, path);
      const key = path.findLast((step) => typeof step === 'string');
      const subject = key === undefined ? 'the spec' : `"${key}"`;
      const reason = issue.message.replace(/^(Invalid \w+|Too small): /, '');
      if (issue.input !== undefined) return this.at(...path).error(`${subject} is not valid: ${reason}.`, '');
      // A mistyped key also makes the right one seem missing, so do not report both.
      if (mistyped.has(issue.path.slice(0, -1).join('/'))) return [];
      return this.at(...path).error(`${subject} is missing.`, 'Add it.');
    });
  }
}

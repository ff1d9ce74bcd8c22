import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Context } from '../core/context';
import { TerminalError } from '../core/errors';
import { checksumOf } from '../runtime/checksum';
import { rememberedJson } from '../runtime/remembered';
import { openText, type TextOptions } from '../runtime/text/open-text';
import { explainUnreadable } from '../runtime/text/problems';
import { unlessMissing } from '../runtime/local-files';
import { hierarchyOf, type Hierarchy } from './hierarchy';
import { readObo } from './obo';
import { readOboGraphs } from './obo-graphs';
import { Ontology } from './ontology';
import { readTermLines } from './term-lines';

export interface OntologyOptions extends TextOptions {
  /**
   * Keeps only the terms with this prefix, such as `MONDO`. An OBO or OBO Graphs file may include other ontologies'.
   */
  readonly idPrefix?: string;
}

const HEAD_CHARACTERS = 2 ** 18;

async function readHead(file: string, options?: TextOptions): Promise<string> {
  let head = '';
  for await (const chunk of openText(file, options).setEncoding('utf8') as AsyncIterable<string>) {
    head += chunk;
    if (head.length >= HEAD_CHARACTERS) break;
  }
  return head.trimStart();
}

/** Tells the format from the file's content, whatever its name. */
async function readAnyFormat(file: string, options?: OntologyOptions): Promise<Hierarchy> {
  const head = await readHead(file, options);
  if (head.startsWith('<')) {
    throw new TerminalError(`${file} is OWL, or a web page.`, "Download the ontology's .obo or .json file instead.");
  }
  const isJson = head.startsWith('{');
  if (isJson && !/"graphs"\s*:/.test(head)) return { ...(await readTermLines(file, options)), missingParents: 0 };
  const statements = await (isJson ? readOboGraphs : readObo)(file, options);
  return hierarchyOf(statements, options?.idPrefix);
}

/** Parses an ontology once for each version of its file, however many tasks and runs ask. */
export async function readOntology(context: Context, file: string, options?: OntologyOptions): Promise<Ontology> {
  if (!(await unlessMissing(stat(file)))?.isFile())
    throw new TerminalError(`There is no ontology file ${file}.`, 'Check its path.');
  const checksum = await checksumOf(file).catch((error: unknown) => {
    throw explainUnreadable(file, error);
  });
  const spelling = [options?.encoding, options?.idPrefix, options?.strictFiles];
  return context.use({
    key: `ontology ${JSON.stringify([checksum, spelling])}`,
    async open() {
      const { missingParents, ...data } = await rememberedJson(context, {
        name: resolve(file),
        files: [file],
        options: spelling,
        parse: () => readAnyFormat(file, options),
      });
      if (missingParents)
        context.log.warn({ missingParents }, `${file} lacks some of the parents that it names. Is it whole?`);
      if (data.ids.length) return new Ontology(data);
      const kind = options?.idPrefix === undefined ? '' : ` of ${options.idPrefix}`;
      throw new TerminalError(
        `${file} holds no term${kind}.`,
        'Check that it is the right file, and was copied whole.',
      );
    },
  });
}

import { stat } from 'node:fs/promises';
import type { Context } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { openText, type ReadOptions } from '../files';
import { unlessMissing } from '../local-files';
import { hierarchyOf } from './hierarchy';
import { readObo } from './obo';
import { readOboGraphs } from './obo-graphs';
import { Ontology, type OntologyData } from './ontology';
import { readTermLines } from './term-lines';

export interface OntologyOptions extends ReadOptions {
  /** Such as `MONDO`: leaves out the terms that an OBO or OBO Graphs file has taken in from other ontologies. */
  readonly idPrefix?: string;
}

const HEAD_CHARACTERS = 2 ** 18;

async function headOf(file: string, options?: ReadOptions): Promise<string> {
  let head = '';
  for await (const chunk of openText(file, options).setEncoding('utf8') as AsyncIterable<string>) {
    head += chunk;
    if (head.length >= HEAD_CHARACTERS) break;
  }
  return head.trimStart();
}

/** The content tells the format, whatever the file's name. */
async function readAnyFormat({ log }: Context, file: string, options?: OntologyOptions): Promise<OntologyData> {
  const head = await headOf(file, options);
  if (head.startsWith('<')) {
    throw new TerminalError(`${file} is OWL, or a web page.`, "Download the ontology's .obo or .json file instead.");
  }
  const isJson = head.startsWith('{');
  if (isJson && !/"graphs"\s*:/.test(head)) return readTermLines(file, options);
  const statements = await (isJson ? readOboGraphs : readObo)(file, options);
  const { missingParents, ...data } = hierarchyOf(statements, options?.idPrefix);
  if (missingParents) log.warn({ missingParents }, `${file} lacks some of the parents that it names. Is it whole?`);
  return data;
}

/** Parses an ontology once for each version of its file, however many tasks ask. */
export async function readOntology(context: Context, file: string, options?: OntologyOptions): Promise<Ontology> {
  const version = await unlessMissing(stat(file));
  if (!version?.isFile()) throw new TerminalError(`There is no ontology file ${file}.`, 'Check its path.');
  return context.use({
    key: `ontology ${file} ${version.mtimeMs} ${version.size} ${options?.encoding ?? ''} ${options?.idPrefix ?? ''}`,
    async open() {
      const data = await readAnyFormat(context, file, options);
      if (data.ids.length) return new Ontology(data);
      const kind = options?.idPrefix === undefined ? '' : ` of ${options.idPrefix}`;
      throw new TerminalError(
        `${file} holds no term${kind}.`,
        'Check that it is the right file, and was copied whole.',
      );
    },
  });
}

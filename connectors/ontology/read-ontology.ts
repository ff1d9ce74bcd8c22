import { stat } from 'node:fs/promises';
import type { Context } from '../../core/context';
import { TerminalError } from '../../core/errors';
import type { ReadOptions } from '../files';
import { unlessMissing } from '../local-files';
import { Ontology } from './ontology';
import { readTermLines } from './term-lines';

/** Parses an ontology once for each version of its file, however many tasks ask. */
export async function readOntology(context: Context, file: string, options?: ReadOptions): Promise<Ontology> {
  const version = await unlessMissing(stat(file));
  if (!version?.isFile()) throw new TerminalError(`There is no ontology file ${file}.`, 'Check its path.');
  return context.use({
    key: `ontology ${file} ${version.mtimeMs} ${version.size} ${options?.encoding ?? ''}`,
    async open() {
      const data = await readTermLines(file, options);
      if (!data.ids.length) throw new TerminalError(`${file} holds no term.`, 'Check that it was copied whole.');
      return new Ontology(data);
    },
  });
}

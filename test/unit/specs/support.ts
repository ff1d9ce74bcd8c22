import { join } from 'node:path';
import { createContext } from '../../../index';
import fromSpec from '../../../specs/batch/from-spec';
import { preview } from '../../../specs/batch/preview';
import { inProcess, tempFolder, textsIn } from '../../support/workspace';

/** Writes a spec, whose first line is the one after the opening backtick, and other files beside it. */
export function specFile(spec: string | object, files = {}) {
  if (typeof spec !== 'string')
    return join(tempFolder({ 'schema.json': JSON.stringify(spec, null, 2) }), 'schema.json');
  return join(tempFolder({ ...files, 'spec.yaml': spec.replace(/^\n/, '') }), 'spec.yaml');
}

/** Runs a spec, and gives the lines that it wrote. */
export async function linesOf(path: string, settings = {}) {
  const out = tempFolder();
  await inProcess(await fromSpec(path), undefined, { out, ...settings });
  return Object.values(textsIn(out)).flatMap((text) => text.split('\n').filter(Boolean));
}

export const documentsOf = async (path: string, settings = {}) =>
  (await linesOf(path, settings)).map((line) => JSON.parse(line));

export async function withContext<T>(work: (context) => Promise<T>) {
  const context = createContext({ home: tempFolder() });
  return work(context).finally(() => context.close());
}

export const previewOf = (path: string, id: string | string[], settings = {}, index?: string) =>
  withContext((context) => preview(path, { id: [id].flat(), index }, context, settings));

/** What the preview of a document warns of. */
export async function warningsOf(path: string, id: string, settings = {}) {
  const warnings: string[] = [];
  await withContext((context) =>
    preview(path, { id: [id], onWarning: (text) => warnings.push(text) }, context, settings),
  );
  return warnings.map((text) => text.replace(/^.*?, line/, 'line'));
}

/** What a fault in a spec must look like. */
export const mistake = (line: number, text: string | RegExp) => ({
  kind: 'usage',
  problem: expect.stringMatching(new RegExp(`(spec\\.yaml|schema\\.json), line ${line}: `)),
  message: typeof text === 'string' ? expect.stringContaining(text) : expect.stringMatching(text),
});

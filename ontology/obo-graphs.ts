import { constants } from 'node:buffer';
import { z } from 'zod';
import { messageOf } from '../core/errors';
import { openText, type TextOptions } from '../runtime/text/open-text';
import { problemAt } from '../runtime/text/problems';
import { Statements } from './hierarchy';

const IS_A = /^is_a$|[#:]subClassOf$/;
const ALTERNATIVE_ID = /[#:]hasAlternativeId$/;
const REPLACED_BY = /(IAO[_:]0100001|[#:]replacedBy)$/;

const node = z.object({
  id: z.string(),
  lbl: z.string().nullish(),
  type: z.enum(['CLASS', 'PROPERTY', 'INDIVIDUAL']).nullish(),
  meta: z
    .object({
      deprecated: z.boolean().nullish(),
      basicPropertyValues: z.array(z.object({ pred: z.string(), val: z.unknown().optional() })).nullish(),
    })
    .nullish(),
});
const edge = z.object({ sub: z.string(), pred: z.string(), obj: z.string() });
const document = z.object({
  graphs: z.array(z.object({ nodes: z.array(node).nullish(), edges: z.array(edge).nullish() })),
});

/** Shortens an IRI such as `http://purl.obolibrary.org/obo/HP_0000118` to `HP:0000118`. */
const shortId = (id: string): string => id.trim().replace(/^(?:https?:\/\/.*\/)?([A-Za-z]\w*)_([^/#_:]+)$/, '$1:$2');

async function parse(file: string, options?: TextOptions): Promise<z.output<typeof document>> {
  let text = '';
  for await (const chunk of openText(file, options).setEncoding('utf8') as AsyncIterable<string>) {
    if (text.length + chunk.length > constants.MAX_STRING_LENGTH) {
      throw problemAt(file, 'it is too large to read as JSON.', 'Give the ontology as OBO.');
    }
    text += chunk;
  }
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw problemAt(file, 'it is not valid JSON.', 'Check that it was copied whole.', { detail: messageOf(error) });
  }
  const { data, error } = document.safeParse(value);
  if (data) return data;
  const detail = z.prettifyError({ issues: error.issues.slice(0, 3) });
  throw problemAt(file, 'it is not OBO Graphs JSON.', 'Download it again, or give the ontology as OBO.', { detail });
}

/** Reads the classes and the `is_a` edges of every graph in the file. */
export async function readOboGraphs(file: string, options?: TextOptions): Promise<Statements> {
  const { graphs } = await parse(file, options);
  const statements = new Statements();
  for (const { id, lbl, type, meta } of graphs.flatMap(({ nodes }) => nodes ?? [])) {
    if ((type ?? 'CLASS') !== 'CLASS') continue;
    const statement = statements.about(shortId(id));
    statement.name ??= lbl?.trim();
    for (const { pred, val } of meta?.basicPropertyValues ?? []) {
      if (typeof val !== 'string') continue;
      if (ALTERNATIVE_ID.test(pred)) statement.alternativeIds.push(shortId(val));
      if (REPLACED_BY.test(pred)) statement.replacedBy.push(shortId(val));
    }
    // fastobo writes a term's replacement, but does not mark the term as deprecated.
    statement.obsolete ||= meta?.deprecated === true || statement.replacedBy.length > 0;
  }
  for (const { sub, pred, obj } of graphs.flatMap(({ edges }) => edges ?? [])) {
    if (IS_A.test(pred)) statements.get(shortId(sub))?.parents.push(shortId(obj));
  }
  return statements;
}

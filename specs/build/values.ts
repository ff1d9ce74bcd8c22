import type { Task } from '../../core/context';
import { readOntology } from '../../ontology/read-ontology';
import { parseExact, stringifyExact, withoutSpaces } from '../../runtime/json/exact';
import type { TextOptions } from '../../runtime/text/open-text';
import type { NodeLayout } from './layout';
import { placeAs } from './places';
import { addressAs, eachString, lexemes, network, rangeAs } from './search-values';

/** The parts of a task that are needed to build documents. */
export type BuildTask = Pick<Task, 'context' | 'use' | 'count' | 'warn' | 'reject'> & Partial<Pick<Task, 'site'>>;

export type Rewrite = (json: string) => string;

/**
 * Loads an ontology, and gives a function that expands term ids into those terms and all their ancestors, each once.
 */
async function loadAncestors(task: BuildTask, file: string, field: string): Promise<Rewrite> {
  const { encoding, strictFiles }: TextOptions = task.site?.run.settings ?? {};
  const ontology = await task.use({
    key: `ontology ${file}`,
    open: () => readOntology(task.context, file, { encoding, strictFiles }),
  });
  return (json) => {
    const ids = [parseExact(json)].flat(Infinity).filter((id) => id !== null && id !== '');
    const terms = ids.map(String).flatMap((id) => {
      const term = ontology.find(id);
      if (!term) task.warn(`unknown terms for ${field}`, id);
      return term ?? [];
    });
    const all = new Set([...terms, ...terms.flatMap((term) => ontology.ancestorsOf(term))]);
    return JSON.stringify([...all].map(({ id, name }) => ({ id, name })));
  };
}

/** Gives the function that rewrites a cell's JSON for the document, or undefined if it needs none, as most do. */
export async function createRewriter(task: BuildTask, cell: NodeLayout['cells'][number]): Promise<Rewrite | undefined> {
  if (cell.ontology !== undefined) return loadAncestors(task, cell.ontology, cell.field);
  const { searchType, field } = cell;
  if (searchType === 'long_range' || searchType === 'double_range' || searchType === 'date_range')
    return eachString(rangeAs(searchType));
  if (searchType === 'ip_range') return eachString(network);
  if (searchType === 'tsvector') return eachString(lexemes);
  // A vector's text is a JSON array already.
  if (searchType === 'vector') return eachString((text) => text);
  if (searchType === 'geo_point' || searchType === 'geo_shape')
    return eachString(placeAs((reason) => task.warn(`shapes left out of ${field}`, reason)));
  if (searchType === 'ip') {
    const topic = `netmasks left out of ${field} (map it as a keyword to keep them)`;
    return eachString(addressAs((text) => task.warn(topic, text.slice(text.indexOf('/')))));
  }
  // A json column may repeat a key, which a search engine refuses. Parsing keeps the last one, as PostgreSQL does.
  if (cell.kind === 'json') return (json) => stringifyExact(parseExact(json));
  return cell.kind === 'object' ? withoutSpaces : undefined;
}

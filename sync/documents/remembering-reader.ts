import type { Reader } from '../../connectors/api/source';
import type { Sql } from '../../dataset/sql';

/**
 * A reader asks the server about each value and path of a spec before it writes them as SQL. This one asks once. After
 * it has written a spec's queries, it can write them again for any roots, even when its snapshot has ended.
 */
export function rememberingReader(reader: Reader): Reader {
  const known = new Map<string, Promise<Sql>>();
  function remember(question: readonly unknown[], ask: () => Promise<Sql>): Promise<Sql> {
    const key = JSON.stringify(question);
    const answer = known.get(key) ?? ask();
    known.set(key, answer);
    return answer;
  }
  const remembered: Pick<Reader, 'value' | 'path'> = {
    value: (text, column, at, use) => remember([text, column, use], () => reader.value(text, column, at, use)),
    path: (value, steps, column, at) =>
      remember([value.compile().text, steps, column], () => reader.path(value, steps, column, at)),
  };
  return Object.assign(Object.create(reader) as Reader, remembered);
}

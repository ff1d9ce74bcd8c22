import type { z } from 'zod';
import { TerminalError, TransientError } from '../../core/errors';
import { resolveLink, withQuery, type Query } from './address';
import type { WebService } from './web-service';

export interface Page<Row> {
  readonly rows: readonly Row[];
  /** The link to the next page, absolute or relative to this one. The last page has none. */
  readonly next?: string | null;
  /** The number of rows in all the pages together, if the service tells. */
  readonly total?: number | null;
}

export interface Listing<Row> {
  readonly path: string;
  /** Parameters to send with every page, since some services leave them out of their `next` links. */
  readonly query?: Query;
  /** A schema that checks a reply, and turns it into its rows, link and total. */
  readonly page: z.ZodType<Page<Row>>;
}

/** This many empty pages in a row are tolerated. More count as a loop, even if each has a new link. */
const MAX_EMPTY_PAGES = 100;

/** The rows of a paged listing, a page at a time. It fails at the end unless their number is the service's total. */
export async function* pages<Row>(
  service: WebService,
  { path, query = {}, page }: Listing<Row>,
): AsyncGenerator<readonly Row[]> {
  const name = `${service.address.name}/${path.replace(/^\//, '')}`;
  const seen = new Set<string>();
  let [count, emptyPages] = [0, 0];
  let total: number | undefined;
  const miscount = (problem: string): TransientError =>
    new TransientError(
      `${name} announced ${total ?? 0} rows, and then ${problem}.`,
      'If its rows did not change meanwhile, its paging is faulty.',
    );

  for (let target: URL | undefined = service.address.at(path, query); target;) {
    if (seen.has(target.href) || emptyPages > MAX_EMPTY_PAGES) {
      throw new TerminalError(`The next links of ${name} go round in a loop.`, 'Tell whoever runs the service.');
    }
    seen.add(target.href);
    const { value, url }: { value: Page<Row>; url: URL } = await service.request(target, { reply: page });
    total ??= value.total ?? undefined;
    if ((value.total ?? total) !== total) throw miscount(`${value.total ?? 0}`);
    count += value.rows.length;
    emptyPages = value.rows.length ? 0 : emptyPages + 1;
    target = value.next ? withQuery(resolveLink(value.next, url), query) : undefined;
    // A loop explains a wrong count better, so leave it to the next iteration to report that.
    const isLoop = target && seen.has(target.href);
    if (total !== undefined && !isLoop && (target ? count > total : count !== total)) throw miscount(`sent ${count}`);
    yield value.rows;
  }
}

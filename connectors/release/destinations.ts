import { z } from 'zod';
import { searchDestination } from '../search/destination';
import type { Destination } from './documents';
import { folderDestination } from './folder-destination';

export const destinationSettings = z
  .object({
    search: z
      .url({ protocol: /^https?$/, error: 'must be an http(s) URL' })
      .optional()
      .meta({ description: 'Elasticsearch or OpenSearch', placeholder: 'URL' }),
    out: z
      .string()
      .optional()
      .meta({ description: 'write documents as FOLDER/<index type>/**/*.ndjson', placeholder: 'FOLDER', path: true }),
    gzip: z.boolean().default(false).describe('compress the files in --out'),
  })
  .refine(({ search, out }) => search ?? out, 'the documents need a place: --search, --out or both');

export function destinationsOf({ search, out, gzip }: z.output<typeof destinationSettings>): Destination[] {
  return [
    ...(search === undefined ? [] : [searchDestination({ url: search })]),
    ...(out === undefined ? [] : [folderDestination(out, { gzip })]),
  ];
}

import { join, resolve } from 'node:path';
import { z } from 'zod';
import type { Store } from '../../core/context';
import { UsageError } from '../../core/errors';
import { looksLikeUrl } from '../../core/settings/urls';
import { FolderStore } from './folder-store';
import { S3Store } from './s3-store';

export const storeSettings = z.object({
  store: z.string().optional().meta({
    description: 'where parts are kept: a folder, or s3://bucket/prefix (default: store in --home)',
    placeholder: 'FOLDER|URL',
    path: true,
  }),
  storeEndpoint: z
    .url({ protocol: /^https?$/, error: 'must be an http(s) URL' })
    .optional()
    .meta({ description: 'its S3 server, if that is not AWS', placeholder: 'URL' }),
  storeRegion: z.string().optional().meta({ description: 'its region (default: AWS_REGION)', placeholder: 'NAME' }),
});

export type StoreSettings = z.input<typeof storeSettings>;

export type OpenStore = Store & { close?(): Promise<void> };

const S3_URL = /^s3:\/\/([\w.-]+)((?:\/(?!\.\.?(?:\/|$))[^/?#]+)*)\/?$/i;

export function openStore(home: string, settings: StoreSettings = {}): OpenStore {
  const { store = join(home, 'store'), storeEndpoint: endpoint, storeRegion: region } = settings;
  if (!looksLikeUrl(store)) {
    if (endpoint === undefined) return new FolderStore(resolve(store));
    throw new UsageError('--store-endpoint is set, but the store is a folder.', 'Add --store s3://bucket/prefix.');
  }
  const [, bucket, path] = S3_URL.exec(store) ?? [];
  if (bucket === undefined) {
    throw new UsageError(
      '--store is neither a folder nor of the form s3://bucket/prefix.',
      'The server goes in --store-endpoint, and credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.',
    );
  }
  return new S3Store(bucket, path ? `${path.slice(1)}/` : '', { endpoint, region });
}

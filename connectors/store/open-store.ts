import { join, resolve } from 'node:path';
import { z } from 'zod';
import type { Store } from '../../core/context';
import { FolderStore } from './folder-store';

export const storeSettings = z.object({
  store: z
    .string()
    .optional()
    .meta({ description: 'where parts are kept (default: store in --home)', placeholder: 'FOLDER', path: true }),
});

export type StoreSettings = z.input<typeof storeSettings>;

export function openStore(home: string, { store = join(home, 'store') }: StoreSettings = {}): Store {
  return new FolderStore(resolve(store));
}

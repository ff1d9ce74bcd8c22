import { randomUUID } from 'node:crypto';
import { checkWritable } from '../../connectors/files/check';
import { fail, ok, type Finding } from '../../connectors/api/finding';
import type { Store } from '../../core/context';
import { looksLikeUrl } from '../../core/settings/urls';

export async function* checkStore(store: Store): AsyncIterable<Finding> {
  const place = store.locate('');
  if (!looksLikeUrl(place)) {
    yield* checkWritable(place, '--store');
    return;
  }
  const key = `doctor-${randomUUID()}`;
  // The store itself refuses a server that would let one write replace another.
  await store.create(key, 'written');
  try {
    yield (await store.read(key)) === 'written'
      ? ok(`${place} can be written and read.`)
      : fail(`${place} does not give back what was just written.`, 'Use a store that does.');
  } finally {
    await store.remove(key);
  }
}

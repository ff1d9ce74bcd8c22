import { setTimeout as sleep } from 'node:timers/promises';
import { call } from '../support/search';
import type { Rig } from './rig';

/** What one search of all the aliases finds: each document, with the release that its index is named after. */
export async function look({ engine }: Rig, aliases: string[], _source: boolean) {
  const path = `${aliases.join()}/_search?ignore_unavailable=true&allow_partial_search_results=false`;
  const reply = await call(engine.direct(), path, { size: 10_000, _source });
  if (reply.error) throw new Error(JSON.stringify(reply.error));
  return reply.hits.hits
    .map(({ _index, _id, _source }) => {
      const [, target, release] = /^(.*)_([^_]*)$/.exec(_index);
      return { key: `${target} ${_id}`, release, _source };
    })
    .sort((a, b) => a.key.localeCompare(b.key));
}

export const viewOf = (hits, release?: string) => hits.map((hit) => `${release ?? hit.release} ${hit.key}`).join('\n');

/** Polls the aliases. The function that it returns stops it, and gives each view that differed from the one before. */
export async function startReader(rig: Rig, aliases: string[]) {
  const views = [];
  let reading = true;
  async function poll() {
    const { changes } = rig.engine;
    const view = await look(rig, aliases, false).then(viewOf, String);
    const wasUp = changes % 2 === 0 && changes === rig.engine.changes;
    if (wasUp && view !== views.at(-1)) views.push(view);
  }
  await poll();
  const polling = (async () => {
    while (reading) await sleep(40).then(poll);
  })();
  return async () => {
    reading = false;
    await polling.then(poll);
    return views;
  };
}

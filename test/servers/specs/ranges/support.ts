import { connect, createServer } from 'node:net';
import { createContext } from '../../../../index';
import fromSpec from '../../../../specs/batch/from-spec';
import { tempFolder, textsIn } from '../../../support/workspace';

/** Runs a spec in this process, as if a worker had loaded it from its file, and tells what its ranges did. */
export async function release(path: string, settings: object, home = tempFolder()) {
  const context = createContext({ home });
  const seen = { ranges: 0, built: 0, mostAtOnce: 0, counts: {}, warnings: [] };
  let atOnce = 0;
  async function once(assignment, work) {
    const site = { ...assignment.site, run: { ...assignment.site.run, code: 'the same' } };
    const isRange = assignment.part === 'transform';
    let isNew = false;
    if (isRange) seen.mostAtOnce = Math.max(seen.mostAtOnce, ++atOnce);
    const entry = await context.once({ ...assignment, site }, (task) => ((isNew = true), work(task)));
    if (isRange) [atOnce, seen.ranges, seen.built] = [atOnce - 1, seen.ranges + 1, seen.built + entry.written];
    if (!isNew) return entry;
    for (const [name, amount] of Object.entries(entry.counts)) seen.counts[name] = (seen.counts[name] ?? 0) + amount;
    seen.warnings.push(...entry.warnings.map(([topic]) => topic));
    return entry;
  }
  try {
    await (
      await fromSpec(path)
    )(undefined, { ...context, once }, settings);
    return seen;
  } finally {
    await context.close();
  }
}

/** The lines of each file in an `--out` folder. */
export const partsIn = (out: string) =>
  Object.entries(textsIn(out)).flatMap(([name, text]) =>
    /^[^.].*\.ndjson$/.test(name) ? [text.split('\n').slice(0, -1)] : [],
  );

export async function toFiles(path: string, settings: object) {
  const out = tempFolder();
  return { ...(await release(path, { ...settings, out })), parts: partsIn(out) };
}

const relays = [];
afterAll(() => relays.forEach((relay) => relay.close()));

/** An address that leads to the same database, and a count of the bytes that it has sent by that way. */
export async function metered(address: string) {
  const url = new URL(address);
  const [port, host] = [Number(url.port), url.hostname];
  const meter = { url: '', bytes: 0 };
  const relay = createServer((client) => {
    const server = connect(port, host).on('data', ({ length }) => (meter.bytes += length));
    client.pipe(server).pipe(client);
    // What the server still sends to a client that was killed would never be read, and would keep its socket open.
    client.on('close', () => server.destroy());
    for (const socket of [client, server]) socket.on('error', () => [client, server].map((each) => each.destroy()));
  });
  relays.push(relay);
  await new Promise((resolve) => relay.listen(0, '127.0.0.1', resolve));
  meter.url = Object.assign(url, { port: relay.address().port }).href;
  return meter;
}

/** A step that stops at the document with this id for as long as the folder has a file `hold`, and leaves `reached`. */
export const gateAt = (id: number, folder: string) => `
  const { existsSync, writeFileSync } = require('node:fs');
  module.exports = async (document) => {
    while (document.id === ${id} && existsSync(${JSON.stringify(`${folder}/hold`)})) {
      writeFileSync(${JSON.stringify(`${folder}/reached`)}, '');
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
    return document;
  };`;

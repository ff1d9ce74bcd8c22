// The least that any loader must do: post bulk bodies that are already in memory, and refresh.
import { join } from 'node:path';
import pLimit from 'p-limit';
import { linesIn } from '../digest';

const BODY_CHARACTERS = 4 * 2 ** 20;
const REQUESTS_AT_ONCE = 4;

async function post(url: string, body?: Buffer): Promise<void> {
  const reply = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/x-ndjson' }, body });
  const { errors } = (await reply.json()) as { errors?: boolean };
  if (!reply.ok || errors) throw new Error(`${url} failed`);
}

/** Each of `types` is a folder below `from`, and goes into the index `ready-<type>`. */
async function main([url = '', from = '', ...types]: readonly string[]): Promise<void> {
  const bodies: Buffer[] = [];
  for (const type of types) {
    let body = '';
    for await (const line of linesIn(join(from, type))) {
      body += `{"index":{"_index":"ready-${type}","_id":${/"kf_id":("[^"]*")/.exec(line)?.[1] ?? ''}}}\n${line}\n`;
      if (body.length < BODY_CHARACTERS) continue;
      bodies.push(Buffer.from(body));
      body = '';
    }
    if (body) bodies.push(Buffer.from(body));
  }

  const started = performance.now();
  const limit = pLimit(REQUESTS_AT_ONCE);
  await Promise.all(bodies.map((body) => limit(() => post(`${url}/_bulk?filter_path=errors`, body))));
  await post(`${url}/ready-*/_refresh`);
  console.log((performance.now() - started) / 1000);
}

void main(process.argv.slice(2));

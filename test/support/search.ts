/** Calls a search engine, and gives its JSON reply. */
export async function call(url: string, path: string, body?: unknown, method = body ? 'POST' : 'GET') {
  const reply = await fetch(`${url}/${path}`, {
    method,
    headers: { 'content-type': 'application/json' },
    body: body && JSON.stringify(body),
  });
  return reply.json();
}

export async function idsOf(url: string, index: string, query: object = { match_all: {} }) {
  const reply = await call(url, `${index}/_search`, { query, _source: false, size: 10_000 });
  if (reply.error) throw new Error(JSON.stringify(reply.error));
  return reply.hits.hits.map(({ _id }) => _id).sort();
}

/** The `_source` of each document, by id. */
export async function contentOf(url: string, index: string) {
  const { hits } = await call(url, `${index}/_search?ignore_unavailable=true`, { size: 10_000 });
  return Object.fromEntries(hits.hits.map(({ _id, _source }) => [_id, _source]));
}

export const indicesOf = async (url: string, name: string) =>
  Object.keys(await call(url, `${name}/_alias?ignore_unavailable=true`)).sort();

export async function deleteIndices(url: string, pattern: string) {
  const found = await call(url, `${pattern}/_alias?ignore_unavailable=true&expand_wildcards=all`);
  for (const index of Object.keys(found)) await call(url, index, undefined, 'DELETE');
}

// What a sync has stored, and what it should have. The fault suite uses this too, without the shared servers.
import { eachPartition, parts, processor } from '../../../index';
import { openRecords } from '../../../records/record-reader';
import { documentsOf } from '../../../specs/batch/documents';
import { readSpec } from '../../../specs/read/read-spec';
import { until } from '../../support/cli';
import { call } from '../../support/search';
import { inProcess } from '../../support/workspace';

/** A sync stores its checkpoint once a second, so asking more often only takes time from it. */
const POLL_MILLISECONDS = 200;

/** For each index of a spec, the text of each document that a run would build now. */
export async function freshDocuments(path: string, source: string) {
  const indices = {};
  for (const spec of await readSpec(path)) {
    const found = (indices[spec.index] = {});
    const collect = processor({
      name: 'collect',
      inject: () =>
        parts({
          source: ({ partitions }) => eachPartition(partitions),
          async sink(partition, task) {
            const records = await openRecords(task, (await task.read(partition)).documents);
            for (const id of records.ids()) found[id] = records.get(id).bytes.toString();
          },
          output: () => undefined,
        }),
    });
    await inProcess(documentsOf(spec).andThen(collect), undefined, { source, maxRejects: 1000 });
  }
  return indices;
}

export async function textOf(search: string, index: string, id: string | number) {
  const reply = await fetch(`${search}/${index}/_source/${encodeURIComponent(id)}`);
  const text = await reply.text();
  return reply.ok ? text : undefined;
}

/** The text of each document of an index, as the engine stores it. */
export async function storedDocuments(search: string, index: string) {
  await call(search, `${index}/_refresh`, undefined, 'POST');
  const { hits } = await call(search, `${index}/_search`, { _source: false, size: 10_000 });
  const found = {};
  for (const { _id } of hits.hits) found[_id] = await textOf(search, index, _id);
  return found;
}

export const recordOf = async (search: string, name: string) =>
  (await call(search, `centric-syncs/_doc/${name}`))._source;

/** Waits until a sync has confirmed all that has been committed so far. */
export async function untilCaughtUp(query, search: string, name: string, check = () => undefined) {
  const { rows } = await query(`SELECT pg_current_xact_id(), (pg_current_wal_insert_lsn() - '0/0')::text AS now`);
  await until(async () => {
    check();
    const record = await recordOf(search, name);
    return (
      record?.release &&
      record.followed?.release === record.release &&
      !record.doubt &&
      BigInt(record.checkpoint) > BigInt(rows[0].now)
    );
  }, POLL_MILLISECONDS);
}

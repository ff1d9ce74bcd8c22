import { writeRecords } from '../../../index';
import { DuckDbSession } from '../../../dataset/session';
import { findChangedIds } from '../../../releases/incremental/base-lookup';
import { readDocumentHashes } from '../../../releases/staging/document-hashes';
import { storeTable } from '../../../toolkit';
import { withTask } from '../../support/task';

const AWKWARD = ['a', 'a b', 'a\nb', 'a,"b"', '\\x41', 'A', 'é', '\uffff', '😀', 'x'.repeat(5000), 'x'.repeat(5001)];
const ids = [...AWKWARD, ...Array.from({ length: 20_000 }, (_, at) => String((at * 7919) % 20_000))];

async function baseOf(task, entries) {
  return (await storeTable(task, await readDocumentHashes(task, [await writeRecords(task, entries)]))).file;
}

test('finds just the documents that are new or differ, and queries the base once for all partitions', () =>
  withTask(async (task) => {
    const base = await baseOf(
      task,
      ids.map((id, at) => [id, { n: at % 3 }]),
    );
    const differs = (at) => at % 97 === 0;
    // Each changed document takes a content that the base holds under other ids.
    const next = [
      ...ids.map((id, at) => [id, { n: (at + Number(differs(at))) % 3 }]),
      ['!', { n: 0 }],
      ['😁', { n: 0 }],
    ];
    const queries = jest.spyOn(DuckDbSession.prototype, 'query');
    const found = await Promise.all(
      Array.from({ length: 20 }, async (_, partition) => {
        const documents = await writeRecords(
          task,
          next.filter((_, at) => at % 20 === partition),
        );
        return [...(await findChangedIds(base, documents, task))];
      }),
    );
    expect(found.flat().sort()).toEqual([...ids.filter((_, at) => differs(at)), '!', '😁'].sort());
    expect(queries.mock.calls.filter(([query]) => query.compile().text.includes('read_parquet'))).toHaveLength(1);
    queries.mockRestore();
  }));

test('everything differs from an empty base', () =>
  withTask(async (task) => {
    const documents = await writeRecords(task, [['a', {}]]);
    expect(await findChangedIds(await baseOf(task, []), documents, task)).toEqual(new Set(['a']));
  }));

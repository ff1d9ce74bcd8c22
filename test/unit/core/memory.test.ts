import { duckdb } from '../../../runtime/duckdb';
import { defaultThreadCount, duckdbThreadCount, memoryLimits, MIB, threadLimits } from '../../../core/settings/memory';
import { sql } from '../../../dataset/sql';
import { createContext } from '../../../index';
import { tempFolder } from '../../support/workspace';

test.each([
  ['4GB', 4e9],
  ['4g', 4e9],
  ['1.5 GB', 1.5e9],
  ['2Gi', 2 ** 31],
  ['1536MiB', 1536 * MIB],
  ['1TB', 1e12],
  [2e9, 2e9],
])('%j is %d bytes', (size, bytes) => expect(memoryLimits(size).budgetBytes).toBe(bytes));

test.each(['4096', 'lots', '', '-4GB', '4,5GB', '50%', NaN, Infinity])('%j is not a size', (size) =>
  expect(() => memoryLimits(size)).toThrow(/--memory is not a size.*4GB/),
);

test('a budget that is too small, or too small for the threads, says what would fit', () => {
  expect(() => memoryLimits('512MB')).toThrow('Give 1GB or more');
  expect(() => threadLimits(memoryLimits('1GB'), 3)).toThrow('--memory has room for 2 threads, not 3.');
});

test("without a budget each DuckDB has 256 MiB and two threads, and the heaps have Node's limit", () => {
  expect(threadLimits(memoryLimits(), 256)).toEqual({ duckdbBytes: 256 * MIB, youngHeapBytes: 48 * MIB });
  expect([1, 2, 64].map((cores) => defaultThreadCount(memoryLimits(), cores))).toEqual([1, 2, 4]);
  expect(duckdbThreadCount(256 * MIB, 64)).toBe(2);
});

test.each([
  ['1GB', 1],
  ['2GB', 2],
  ['4GB', 4],
  ['64GB', 4],
])('%s has %d threads, and all their limits fit in it', (size, threads) => {
  const worker = memoryLimits(size);
  expect(defaultThreadCount(worker, 16)).toBe(threads);
  const { duckdbBytes, oldHeapBytes, youngHeapBytes } = threadLimits(worker, threads);
  const left = worker.budgetBytes - worker.duckdbBytes - threads * (duckdbBytes + oldHeapBytes + youngHeapBytes);
  expect(Math.floor(left / MIB)).toBe(384);
});

test.each([
  [undefined, '256.0 MiB'],
  ['2GiB', '499.1 MiB'],
])("a context with the memory %j sets DuckDB's limit to %s", async (memory, limit) => {
  const context = createContext({ home: tempFolder(), memory });
  const session = await duckdb.open({ context, scratch: context.scratch });
  const rows = await session.query(sql`SELECT current_setting('memory_limit') AS "limit"`);
  session.close();
  await context.close();
  expect(rows).toEqual([{ limit }]);
});

import { positionAt } from '../../../connectors/api/change-log';
import { LagTracker } from '../../../sync/status/lag';

const MEGABYTE = 1_000_000n;
const seconds = (count: number) => count * 1000;

/** It was last current at second 0, and opens its stream at second 100. */
const tracker = () => new LagTracker(0, { order: MEGABYTE, at: seconds(100) });

test('a sync that has just started is as far behind as it was, until it reaches the end of the log', () => {
  const lag = tracker();
  expect(lag.measure({ position: positionAt(0n), heardAt: seconds(101) }, undefined, seconds(101))).toBe(101);
  expect(lag.measure({ position: positionAt(MEGABYTE), heardAt: seconds(102) }, undefined, seconds(102))).toBe(0);
});

test('the lag counts from the oldest commit that is not written', () => {
  expect(tracker().measure({ position: positionAt(0n), heardAt: seconds(101) }, seconds(98), seconds(101))).toBe(3);
});

test('a source that has gone silent makes the lag grow', () => {
  const lag = tracker();
  const stream = { position: positionAt(MEGABYTE), heardAt: seconds(100) };
  expect([101, 130].map((now) => lag.measure(stream, undefined, seconds(now)))).toEqual([0, 30]);
});

test('so does log that the source has not sent, though it sends signs of life', () => {
  const lag = tracker();
  const measure = (position: bigint, now: number) =>
    lag.measure({ position: positionAt(position), heardAt: seconds(now) }, undefined, seconds(now));
  expect(measure(MEGABYTE, 100)).toBe(0);
  lag.noteEnd({ order: 5n * MEGABYTE, at: seconds(119) });
  expect([measure(MEGABYTE, 120), measure(5n * MEGABYTE, 121)]).toEqual([20, 0]);
});

test('a connector that tells neither its position nor its silence is current while nothing waits', () => {
  const lag = tracker();
  expect([lag.measure({}, undefined, seconds(101)), lag.measure({}, seconds(102), seconds(104))]).toEqual([0, 2]);
});

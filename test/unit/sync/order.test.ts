import fc from 'fast-check';
import { positionAt } from '../../../connectors/api/change-log';
import { hiddenIn } from '../../../connectors/postgres/changes/visibility';
import { Watermark } from '../../../sync/follow/watermark';

test('the watermark is the end of the changes that are done with no gap, in whatever order they finish', () => {
  const orders = fc
    .integer({ min: 1, max: 12 })
    .chain((length) => fc.shuffledSubarray([...Array(length).keys()], { minLength: length }));
  fc.assert(
    fc.property(orders, (order) => {
      const watermark = new Watermark(positionAt(0n));
      const batches = order.map((_, at) => watermark.open({ through: positionAt(BigInt(at + 1)), since: at }));
      order.forEach((finished, step) => {
        watermark.finish(batches[finished]);
        const left = order.slice(step + 1);
        expect([watermark.position.order, watermark.since]).toEqual([
          BigInt(Math.min(order.length, ...left)),
          left.length ? Math.min(...left) : undefined,
        ]);
      });
    }),
  );
});

test('a snapshot hides running and later transactions, also where their ids wrap around', () => {
  expect(hiddenIn('10:14:10,12', [9, 10, 11, 12, 13, 14, 15])).toEqual([10, 12, 14, 15]);
  const epoch = 2 ** 32;
  expect(hiddenIn(`${epoch - 2}:${epoch + 5}:${epoch - 2}`, [epoch - 3, epoch - 2, epoch - 1, 4, 5])).toEqual([
    epoch - 2,
    5,
  ]);
  expect(hiddenIn(`${epoch - 1}:${epoch - 1}:`, [epoch - 2, 3])).toEqual([3]);
});

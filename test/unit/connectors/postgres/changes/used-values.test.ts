import fc from 'fast-check';
import { UNCHANGED } from '../../../../../connectors/postgres/changes/pgoutput';
import { UsedValues } from '../../../../../connectors/postgres/changes/used-values';

// A row has an id, a value that is read, and one that is not.
const PLACES = { scope: 1, identity: [0], used: [0, 1] };
const tuple = (...values) => values.map((value) => (typeof value === 'string' ? Buffer.from(value) : value));

test('a change is passed over only if the row was there before, with the same values', () => {
  const [id, value] = [fc.constantFrom('1', '2', '3'), fc.constantFrom('a', 'b', '', null)];
  const step = fc.record({ id, to: id, value, kind: fc.constantFrom('write', 'keep', 'move', 'delete') });
  let passedOver = 0;
  fc.assert(
    fc.property(fc.array(step, { maxLength: 30 }), (steps) => {
      const [remembered, rows] = [new UsedValues(), new Map([['1', 'a']])];
      for (const { id, to, value, kind } of steps) {
        if ((kind !== 'write' && !rows.has(id)) || (kind === 'move' && rows.has(to))) continue;
        const was = JSON.stringify([...rows].sort());
        const before = kind === 'move' || kind === 'delete' ? tuple(id, null, null) : undefined;
        const after = {
          write: tuple(id, value, 'x'),
          keep: tuple(id, UNCHANGED, 'y'),
          move: tuple(to, UNCHANGED, 'z'),
        };
        if (kind === 'write') rows.set(id, value);
        if (kind === 'move') rows.set(to, rows.get(id));
        if (before) rows.delete(id);
        if (!remembered.isUnchanged({ before, after: after[kind] }, PLACES)) continue;
        passedOver++;
        expect(JSON.stringify([...rows].sort())).toBe(was);
      }
    }),
  );
  expect(passedOver).toBeGreaterThan(0);
});

test('rows are forgotten when the columns of their table change, even if they change back', () => {
  const [remembered, listener] = [new UsedValues(), {}];
  const scopes = [['id', 'seen'], ['id', 'seen'], ['id'], ['id', 'seen']].map((names) =>
    remembered.scopeOf(
      listener,
      names.map((name) => ({ name, isIdentity: name === 'id' })),
    ),
  );
  expect(scopes).toEqual([1, 1, 2, 3]);
});

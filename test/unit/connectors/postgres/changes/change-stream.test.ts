import { SlotStream } from '../../../../../connectors/postgres/changes/change-stream';

test('the rows of a commit that starts where the last one ended have a later version, even before it has all arrived', async () => {
  const sessions = { signal: new AbortController().signal, one: async () => ({ snapshot: '9:9:' }) };
  const stream = new SlotStream(sessions, '', 0n, new Map([[1, [{ target: {}, name: 'item', keys: ['id'] }]]]));
  const send = (...messages) => messages.forEach((message) => stream.message(message, 0n));
  const row = { kind: 'row', relation: 1, isWhole: false, after: [Buffer.from('1')] };
  send({ kind: 'relation', relation: 1, columns: [{ name: 'id', isIdentity: true }] });
  send({ kind: 'begin', xid: 1, commit: 100n, time: 0n }, row, { kind: 'commit', end: 148n });
  expect(await stream.next()).toMatchObject({ version: 148n, through: { order: 148n } });
  send({ kind: 'begin', xid: 2, commit: 148n, time: 0n }, row);
  expect(await stream.next()).toMatchObject({ version: 149n, through: { order: 148n } });
});

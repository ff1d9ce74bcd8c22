// What a sync relies on in the destination that it writes to.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import type { Awaitable } from '../../core/context';
import { mappingsOf } from '../../releases/mappings/derive-mappings';
import { fieldsOf } from '../../releases/mappings/mappings';
import { documentHash } from '../../runtime/checksum';
import { RebuildNeeded } from '../api/change-log';
import type { DocumentChange, FailedDocument, LiveWriter, StoredIndex } from '../api/live-destination';
import { assertSame, collect, inContext, waitUntil, type ContractCheck } from './check';
import {
  lineChange,
  LiveDestinationTrial,
  readTexts,
  RELEASED_ROWS,
  textChange,
  type LiveDestinationSubject,
} from './live-destination-trial';

const MANY_DOCUMENTS = 2500;
/** A double cannot tell this version from the next. */
const LARGE_VERSION = 2n ** 62n;

/** Parsing this document and writing it again would change its bytes. */
const EXACT_JSON = '{"text":"\\u00e9 é \\"}", "id":"\\/a"}';
const ODD_ID = 'a/b c?#%2F"é|😀';

const failure = (id: string, retryAt: number, reason = 'It is "odd".'): FailedDocument => ({
  id,
  key: [id, 'é'],
  reason,
  attempts: 2,
  since: '2024-02-29T23:59:59.000Z',
  retryAt,
});

/** Fails unless every way to read the index gives just these documents, byte for byte. */
async function expectDocuments(index: StoredIndex, documents: ReadonlyMap<string, string>): Promise<void> {
  const ids = [...documents.keys()];
  const hashes = [...documents].map(([id, json]) => `${id} ${documentHash(Buffer.from(json))}`).sort();
  await index.refresh();
  assert.equal(await index.count(), ids.length, 'count() is wrong after refresh().');
  const got = await index.get([...ids, 'missing', '', 'long'.repeat(200)]);
  assertSame([...got].map(([id, { hash }]) => `${id} ${hash}`).sort(), hashes, 'get() has the wrong documents.');
  const scanned = (await collect(index.scan())).flat();
  assertSame(scanned.map(({ id, hash }) => `${id} ${hash}`).sort(), hashes, 'scan() has the wrong documents.');
  assertSame((await collect(index.scanIds())).flat().sort(), ids.toSorted(), 'scanIds() has the wrong ids.');
  for (const id of [...ids.slice(0, 3), 'missing'])
    assert.equal((await index.readDocument(id))?.toString(), documents.get(id), 'readDocument() has other bytes.');
}

async function expectOutdated(
  writer: LiveWriter,
  [changes, version]: [DocumentChange[], bigint],
  ids: string[],
  complaint: string,
): Promise<void> {
  const { outdated, rejected } = await writer.write(changes, version);
  assertSame({ outdated: [...outdated].sort(), rejected: [...rejected] }, { outdated: ids, rejected: [] }, complaint);
}

async function expectStopped(writer: LiveWriter, index: StoredIndex, complaint: string): Promise<void> {
  const before = await readTexts(index, 'a', 'b');
  await assert.rejects(writer.write([textChange('a', 'late')], 100n), complaint);
  await assert.rejects(writer.write([{ id: 'b' }], 100n), complaint);
  assertSame(await readTexts(index, 'a', 'b'), before, complaint);
}

const CHECKS: Readonly<Record<string, (trial: LiveDestinationTrial) => Promise<void>>> = {
  async 'finds the index of each release, and removes only one that was never published'(trial) {
    const { name, releases } = trial;
    const destination = await trial.open();
    assert.equal((await destination.findLive(name)).length, 0, 'findLive() has an index before any release.');
    const live = await trial.publish('r1');
    await releases.release('r2', [RELEASED_ROWS], { publish: false });
    assert.equal((await trial.findLive()).release, 'r1', 'findLive() must give the published release.');
    const staged = await destination.findRelease(name, 'r2');
    assert.equal(staged?.release, 'r2', 'findRelease() must find a release that is not published.');
    assert.notEqual(await staged.readIdentity(), await live.readIdentity(), 'Two indices have one identity.');
    for (const release of ['r1', 'r2', 'r2', 'r3']) await destination.removeUnpublished(name, release);
    assert.equal(await destination.findRelease(name, 'r2'), undefined, 'An unpublished index was not removed.');
    assert.equal((await destination.findRelease(name, 'r1'))?.name, live.name, 'A published index was removed.');
  },

  async "describes a release's index, whose documents have version 1"(trial) {
    const index = await trial.publish();
    await expectDocuments(index, new Map(RELEASED_ROWS.map((row) => [row.id, JSON.stringify(row)])));
    assert.equal((await index.get(['a'])).get('a')?.version, 1n, "A release's document must have version 1.");
    assert.equal(await index.findAlteration(), undefined, 'A plain index must store documents as they were sent.');
    const fields = ['id', 'text'].map((name) => ({ name, label: 'optional', type: 'string' }) as const);
    const mappings = mappingsOf({ name: 'Row', fields });
    assertSame(fieldsOf(await index.readMappings()).sort(), fieldsOf(mappings).sort(), 'A field is not mapped.');
    assert.ok(index.hasDefinition({ mappings }), "hasDefinition() does not know its release's definition.");
    const other = mappingsOf({ name: 'Row', fields: fields.slice(1) });
    assert.ok(!index.hasDefinition({ mappings: other }), 'hasDefinition() takes another definition for its own.');
  },

  async 'writes and deletes documents, keeps their bytes, and shows them to readers'(trial) {
    const { index, writer } = await trial.begin();
    const identity = await index.readIdentity();
    await index.refuseBlocked();
    await writer.write([textChange('a', 'new'), { id: 'b' }, { id: 'never there' }], 2n);
    const isShown = async (): Promise<boolean> =>
      (await trial.releases.seen()).map(({ text }) => text).join() === 'new';
    await waitUntil(isShown, 'Readers do not see what was written.');
    const documents = new Map([
      ['a', EXACT_JSON],
      [ODD_ID, '{"text":"odd"}'],
    ]);
    for (let number = 0; number < MANY_DOCUMENTS; number++) documents.set(`n${number}`, `{"text":"${number}"}`);
    const changes: AsyncIterable<DocumentChange> = Readable.from(
      [...documents].map(([id, json]) => lineChange(id, json)),
    );
    assertSame([...(await writer.write(changes, 3n)).rejected], [], 'A document that fits the mappings was refused.');
    await expectDocuments(index, documents);
    assert.equal(await (await trial.findLive()).readIdentity(), identity, 'Writing has changed the identity.');
  },

  async 'the latest version wins, in whatever order writes and deletions arrive'(trial) {
    const { index, writer } = await trial.begin();
    const version = LARGE_VERSION + 5n;
    await expectOutdated(
      writer,
      [[textChange('a', 'first'), { id: 'b' }, { id: 'c' }], version],
      [],
      'A write failed.',
    );
    const late = [{ id: 'a' }, textChange('b', 'late'), textChange('c', 'late'), textChange('d', 'new')];
    await expectOutdated(writer, [late, version - 1n], ['a', 'b', 'c'], 'An earlier version must be outdated.');
    assertSame(await readTexts(index, 'a', 'b', 'c', 'd'), ['first', null, null, 'new'], 'An earlier version has won.');
    // A retry or a repair writes again while the log stands still.
    const again = [textChange('a', 'again'), textChange('b', 'again')];
    await expectOutdated(writer, [again, version], [], 'The same version must be written again.');
    assertSame(await readTexts(index, 'a', 'b'), ['again', 'again'], 'The same version must be written again.');
    assert.equal((await index.get(['a'])).get('a')?.version, version, 'get() has the wrong version.');
    const steps = [3n, 5n, 1n, 4n, 2n];
    await Promise.all(
      steps.map((step) => writer.write([textChange('a', `step ${step.toString()}`)], LARGE_VERSION + step)),
    );
    await writer.write([textChange('a', 'late')], LARGE_VERSION);
    assertSame(await readTexts(index, 'a'), ['step 5'], 'An earlier version of 64 bits has won.');
  },

  async 'a document is stored, or else is refused with a reason and keeps its last version'(trial) {
    const { index, writer } = await trial.begin();
    // The field is mapped as a text, and a destination may or may not take an object there.
    const json = '{"id":"b","text":{"inner":1}}';
    const { rejected } = await writer.write([lineChange('b', json), textChange('c', 'good')], 2n);
    const expected = rejected.get('b') ? JSON.stringify(RELEASED_ROWS[1]) : json;
    assert.equal((await index.readDocument('b'))?.toString(), expected, 'A document is neither stored nor refused.');
    assertSame(await readTexts(index, 'c'), ['good'], 'A refused document has kept another from being written.');
    await expectOutdated(writer, [[textChange('b', 'mended')], 2n], [], 'A refusal has outlasted its write.');
  },

  async 'attach takes an index over, detach lets it go, and a repair does neither'(trial) {
    const { name, signal } = trial;
    const describe = async (): Promise<unknown> => {
      const found = await trial.findLive();
      return [found.isAttached, await found.readSyncName()];
    };
    const index = await trial.publish();
    assertSame(await describe(), [false, undefined], "A release's index has no sync.");
    const first = await trial.attach(index);
    await first.write([textChange('a', 'first')], 2n);
    const second = await trial.attach(await trial.findLive(), { isNew: false });
    await expectStopped(first, index, 'The writer of an earlier attach must fail.');
    const destination = await trial.open();
    await destination.detach(name, 'another sync');
    await (await trial.findLive()).openWriter(signal).write([textChange('b', 'repaired')], 3n);
    await second.write([textChange('a', 'second'), textChange('b', 'late')], 2n);
    assertSame(await readTexts(index, 'a', 'b'), ['second', 'repaired'], 'A sync and a repair must share versions.');
    assertSame(await describe(), [true, name], 'An attached index must name its sync.');
    await destination.detach(name, name);
    await expectStopped(second, index, 'The writer of a detached sync must fail.');
    assertSame(await describe(), [false, name], 'A detached index must still name its sync.');
    const next = await trial.publish('r2');
    assertSame(await describe(), [false, undefined], 'The next release has inherited the sync.');
    assertSame(await readTexts(next, 'b'), ['released'], 'The next release has inherited what the sync wrote.');
  },

  async 'rejects are listed by when they are due, and are versioned as documents are'(trial) {
    const { rejects } = (await trial.begin()).index;
    assert.equal(await rejects.list(10), undefined, 'There is a list of rejects before any was put.');
    // An id that is too long for the index is one reason to be listed.
    const [long, odd, plain] = [failure('x'.repeat(2000), 900), failure(ODD_ID, 2 ** 41), failure('a', 1000)];
    await rejects.put([odd, plain, long], 5n);
    const elsewhere = (await trial.findLive()).rejects;
    assertSame(
      await elsewhere.list(2),
      { total: 3, documents: [long, plain] },
      'The list must begin with what is due.',
    );
    await rejects.delete([long.id, 'b'], 6n);
    await rejects.put([long, failure('b', 1), failure('a', 1, 'It is late.')], 4n);
    await rejects.delete([odd.id], 4n);
    assertSame(await elsewhere.list(10), { total: 2, documents: [plain, odd] }, 'An earlier version has won.');
    await rejects.put([failure('a', 2 ** 42)], 5n);
    const ids = (await elsewhere.list(10, ['id']))?.documents.map(({ id }) => id);
    assertSame(ids, [odd.id, 'a'], 'The same version must be put again.');
    await rejects.delete([odd.id, 'a'], 5n);
    assertSame(await elsewhere.list(10), { total: 0, documents: [] }, 'An emptied list must still be there.');
    await rejects.drop();
    assert.equal(await elsewhere.list(10), undefined, 'The list is still there after drop().');
    await rejects.drop();
  },

  async 'a checkpoint is replaced only by whoever has read its latest revision'(trial) {
    const { name } = trial;
    const [own, other] = [(await trial.open()).checkpoints, (await trial.open()).checkpoints];
    assert.equal(await own.read(name), undefined, 'There is a record before any was written.');
    const record = { checkpoint: '9007199254740993', indices: ['é'], followed: { release: 'r1' }, rejects: 0 };
    const created = await Promise.all([own, other].map((store) => store.write(name, record, undefined)));
    const [first, ...more] = created.filter((revision) => revision !== undefined);
    assert.ok(first !== undefined && !more.length, 'Just one of two writers may create a record.');
    assertSame(await other.read(name), { record, revision: first }, 'The record was not read as it was written.');
    assert.equal(await own.read(`${name}-other`), undefined, 'Two syncs share a record.');
    // An attempt stops the one before by writing the record again, unchanged.
    const second = await other.write(name, record, first);
    assert.equal(await own.write(name, { rejects: 1 }, first), undefined, 'A stale revision was accepted.');
    const third = await other.write(name, { rejects: 2 }, second);
    assertSame(await own.read(name), { record: { rejects: 2 }, revision: third }, 'A write must replace the record.');
    await own.remove(name);
    assert.equal(await other.write(name, record, third), undefined, 'A removed record was brought back.');
    assert.equal(await other.read(name), undefined, 'The record is still there after remove().');
    assert.notEqual(await own.write(name, record, undefined), undefined, 'A removed record cannot be created again.');
    assert.equal(await other.write(name, record, first), undefined, 'A revision of a removed record was accepted.');
  },

  async "explainErrors passes on results, and errors that are not its driver's"(trial) {
    const destination = await trial.open();
    assert.equal(await destination.explainErrors('count', () => Promise.resolve(7)), 7, 'The result was lost.');
    const thrown = new RebuildNeeded('a table was truncated');
    const caught = await destination
      .explainErrors('count', () => Promise.reject(thrown))
      .catch((error: unknown) => error);
    assert.equal(caught, thrown, "Another's error was replaced or swallowed.");
  },
};

/**
 * The checks that a connector's `liveDestination` must pass. `subject` is called at the start of each. What they publish
 * stays, so give them a system that is thrown away afterwards.
 *
 * @example
 * for (const { name, run } of liveDestinationContract(() => ({ connector, settings, read }))) test(name, run);
 */
export function liveDestinationContract(subject: () => Awaitable<LiveDestinationSubject>): ContractCheck[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    run: () =>
      inContext(async (context) => {
        const trial = new LiveDestinationTrial(await subject(), context);
        await check(trial).finally(() => trial.end());
      }),
  }));
}

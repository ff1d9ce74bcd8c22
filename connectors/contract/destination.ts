import assert from 'node:assert/strict';
import type { Awaitable } from '../../core/context';
import type { RecordChange } from '../../releases/destination';
import { pruneBuilds, publishBuilds, removeUnpublished, rollBackTo } from '../../releases/publishing/operations';
import { isSame, publish, type Build } from '../../releases/history/record';
import { inContext, type ContractCheck } from './check';
import { DestinationTrial, type DestinationSubject } from './destination-trial';

const KEPT = { id: 'a', text: 'é "😀"\n\\' };
const FIRST = [[KEPT, { id: 'b', text: 'old' }], [{ id: 'c', text: 'removed' }]];
const SECOND = [[KEPT, { id: 'b', text: 'new' }], [{ id: 'd', text: 'added' }]];

/** The step that would publish a build, decided on the record as it is now. */
async function publishing({ destination, context }: DestinationTrial, build: Build): Promise<RecordChange> {
  const basis = await destination.readRecord(context);
  const builds = publish(basis.builds, (other) => isSame(other, build), new Date().toISOString());
  return { basis, builds, goingLive: builds.filter((other) => isSame(other, build)) };
}

const CHECKS: Readonly<Record<string, (trial: DestinationTrial) => Promise<void>>> = {
  async 'readers see a release only once it is published, and then nothing of the one before'(trial) {
    const { destination, context } = trial;
    const first = await trial.release('r1', FIRST, { publish: false });
    assert.deepEqual(await trial.seen(), []);
    assert.equal(await destination.countLive(first, await trial.builds(), context), undefined);
    await publishBuilds([destination], (build) => isSame(build, first), context);
    const second = await trial.release('r2', SECOND, { publish: false });
    assert.deepEqual(await trial.seen(), FIRST.flat());
    assert.deepEqual(await trial.states(), { r1: 'live', r2: 'staged' });
    await publishBuilds([destination], (build) => isSame(build, second), context);
    assert.deepEqual(await trial.seen(), SECOND.flat());
    assert.deepEqual(await trial.states(), { r1: 'replaced', r2: 'live' });
    assert.equal(await destination.countLive(second, await trial.builds(), context), 3);
  },

  async 'every step may be done twice'(trial) {
    await trial.release('r1', FIRST, { repeat: true });
    assert.deepEqual(await trial.seen(), FIRST.flat());
  },

  async 'verify fails for a build with another count, or that was removed, and remove spares what is live'(trial) {
    const { destination, context } = trial;
    const live = await trial.release('r1', FIRST);
    const staged = await trial.release('r2', SECOND, { publish: false });
    await destination.verify(staged, context);
    await assert.rejects(destination.verify({ ...staged, documents: 4 }, context), 'A wrong count was verified.');
    await removeUnpublished(destination, staged.run, context);
    await assert.rejects(destination.verify(staged, context), 'A removed build was verified.');
    await destination.remove([staged, live, { run: live.run }], context);
    assert.deepEqual(await trial.seen(), FIRST.flat());
    assert.deepEqual(await trial.states(), { r1: 'live' });
  },

  async 'publish changes nothing if the record has changed since it was read'(trial) {
    const stale = await publishing(trial, await trial.release('r1', FIRST, { publish: false }));
    await trial.release('r2', SECOND);
    assert.equal(await trial.destination.publish(stale, trial.context), false, 'A stale change was taken.');
    assert.deepEqual(await trial.seen(), SECOND.flat());
    assert.equal((await trial.states()).r2, 'live');
  },

  async 'a replaced release can be gone back to until it is pruned, if the destination keeps it'(trial) {
    const { destination, context } = trial;
    await trial.release('r1', FIRST);
    const second = await trial.release('r2', SECOND);
    if (destination.keepsReplaced) await rollBackTo([destination], trial.isOwn, 'r1', context);
    await pruneBuilds(destination, trial.isOwn, 0, context);
    assert.deepEqual(await trial.seen(), (destination.keepsReplaced ? FIRST : SECOND).flat());
    assert.deepEqual(await trial.states(), { [destination.keepsReplaced ? 'r1' : 'r2']: 'live' });
    if (destination.keepsReplaced)
      await assert.rejects(destination.verify(second, context), 'A pruned build was verified.');
  },
};

/**
 * The checks that every destination must pass. `subject` is called at the start of each. What they publish stays, so
 * give them a system that is thrown away afterwards.
 *
 * @example
 * for (const { name, run } of destinationContract(() => ({ destination, settings, read }))) test(name, run);
 */
export function destinationContract(subject: () => Awaitable<DestinationSubject>): ContractCheck[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    run: () => inContext(async (context) => check(new DestinationTrial(await subject(), context))),
  }));
}

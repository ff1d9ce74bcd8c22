import { setTimeout as sleep } from 'node:timers/promises';
import type { Awaitable, Context } from '../../core/context';
import { TransientError } from '../../core/errors';
import { inPairs } from '../../runtime/in-pairs';
import type { AnyDestination } from '../destination';
import { isSame, type Builds } from './record';

export async function verifyAll(destination: AnyDestination, builds: Builds, context: Context): Promise<void> {
  const loaded = builds.filter(({ withdrawal }) => !withdrawal);
  await inPairs(loaded, (build) => destination.verify(build, context));
}

const MAX_ATTEMPTS = 25;

/** Calls `commit` until it returns a value. It returns `undefined` when another writer has changed the record first. */
export async function untilCommitted<T>(where: string, commit: () => Promise<T | undefined>): Promise<T> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const result = await commit();
    if (result !== undefined) return result;
    await sleep(Math.random() * 20 * attempt);
  }
  throw new TransientError(
    `The record of releases in ${where} keeps changing.`,
    'Try again when fewer runs publish at once.',
  );
}

/** Changes the record, and with it what readers see. If another writer comes first, `change` is called again. */
export function updateRecord(
  destination: AnyDestination,
  context: Context,
  change: (builds: Builds) => Awaitable<Builds>,
): Promise<Builds> {
  return untilCommitted(destination.name, async () => {
    const basis = await destination.readRecord(context);
    const builds = await change(basis.builds);
    if (builds === basis.builds) return builds;
    const wasLive = basis.builds.filter(({ state }) => state === 'live');
    const goingLive = builds.filter((build) => build.state === 'live' && !wasLive.some((old) => isSame(old, build)));
    await verifyAll(destination, goingLive, context);
    return (await destination.publish({ basis, builds, goingLive }, context)) ? builds : undefined;
  });
}

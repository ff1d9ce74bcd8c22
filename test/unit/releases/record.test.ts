import { pairBuilds } from '../../../releases/history/diff';
import { parseRecord, prune, publish, rollBack, stage } from '../../../releases/history/record';

const all = () => true;
const build = (n, scope = 'A', more = {}) => ({
  type: 't',
  scope,
  release: `r${n}`,
  run: `run${n}`,
  startedAt: `0${n}`,
  state: 'staged',
  ...more,
});
const released = (builds, ...added) =>
  publish(stage(builds, added), ({ run }) => run === added[0].run, added[0].startedAt);
const history = (...runs) => runs.reduce((builds, added) => released(builds, ...[added].flat()), []);
const inState = (builds, wanted) =>
  builds
    .filter(({ state }) => state === wanted)
    .map(({ scope, release }) => scope + release)
    .sort();

test('a rollback undoes the latest release, and then the one before', () => {
  const once = rollBack(history([build(1), build(1, 'B')], build(2), build(3, 'B')), all, undefined);
  expect(inState(once, 'live')).toEqual(['Ar2', 'Br1']);
  const twice = rollBack(once, all, undefined);
  expect(inState(twice, 'live')).toEqual(['Ar1', 'Br1']);
  expect(() => rollBack(twice, all, undefined)).toThrow('no earlier release');
});

test('after a rollback the newest can be published again, but not a run that is older than it', () => {
  const builds = stage(rollBack(history(build(1), build(3)), all, 'r1'), [build(2)]);
  expect(() => publish(builds, ({ release }) => release === 'r2', '9')).toThrow('r2 is older than r3');
  expect(
    inState(
      publish(builds, ({ release }) => release === 'r3', '9'),
      'live',
    ),
  ).toEqual(['Ar3']);
});

test('nothing from before a withdrawal comes back, by a rollback or by a slow run', () => {
  const builds = history([build(1), build(1, 'B')], [build(3, 'A', { withdrawal: true }), build(3, 'B')]);
  for (const release of [undefined, 'r1'])
    expect(inState(rollBack(builds, all, release), 'live')).toEqual(['Ar3', 'Br1']);
  expect(() => released(builds, build(2))).toThrow('older');
  expect(inState(prune(builds, all, 5), 'pruned')).toEqual(['Ar1']);
});

test('pruning spares what is live, what is kept, and what can still be published', () => {
  const builds = stage(rollBack(history(build(1), build(2), build(4), build(5)), all, 'r1'), [build(3), build(6)]);
  expect(inState(prune(builds, all, 1), 'pruned')).toEqual(['Ar2', 'Ar3', 'Ar4']);
  expect(
    inState(
      prune(builds, ({ run }) => run !== 'run2', 1),
      'pruned',
    ),
  ).toEqual(['Ar3', 'Ar4']);
});

describe('a release that was rolled back is not what came before the next', () => {
  const staged = stage(rollBack(history(build(1), build(2), build(3)), all, undefined), [build(4)]);
  const builds = released(staged, build(4));

  test('for a diff, before and after publishing', () => {
    for (const record of [staged, builds]) expect(pairBuilds(record)).toMatchObject([{ before: { release: 'r2' } }]);
  });

  test('for a rollback', () => expect(inState(rollBack(builds, all, undefined), 'live')).toEqual(['Ar2']));

  test('for pruning', () => {
    expect([1, 2, 3].map((keep) => inState(prune(builds, all, keep), 'replaced'))).toEqual([
      ['Ar2'],
      ['Ar1', 'Ar2'],
      ['Ar1', 'Ar2', 'Ar3'],
    ]);
  });
});

describe('with two pipelines in one record', () => {
  const [theirs, ours] = ['theirs', 'ours'].map(
    (pipeline) =>
      (n, more = {}) =>
        build(n, pipeline, { pipeline, ...more }),
  );

  test('going back again stops at the first release, and leaves the other pipeline alone', () => {
    const once = rollBack(history(ours(1), theirs(2), theirs(3), ours(4)), all, undefined);
    expect(inState(once, 'live')).toEqual(['oursr1', 'theirsr3']);
    expect(() => rollBack(once, all, undefined)).toThrow('no earlier release');
  });

  test('a name that both have used is refused until one is chosen', () => {
    const builds = history(ours(1), theirs(2, { release: 'r1' }), theirs(3), ours(4));
    expect(() => rollBack(builds, all, 'r1')).toThrow('ours and theirs each have a release r1. Choose with --pipeline');
    const isOurs = ({ pipeline }) => pipeline === 'ours';
    expect(inState(rollBack(builds, isOurs, 'r1'), 'live')).toEqual(['oursr1', 'theirsr3']);
  });
});

test('a record from a later version is refused', () => {
  expect(() => parseRecord({ format: 2, builds: [] }, 'here')).toThrow('has format 2');
});

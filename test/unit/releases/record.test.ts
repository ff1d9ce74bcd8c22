import { parseRecord, prune, publish, rollBack, stage } from '../../../connectors/release/record';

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
  const once = rollBack(history([build(1), build(1, 'B')], build(2), build(3, 'B')), all, undefined, '9');
  expect(inState(once, 'live')).toEqual(['Ar2', 'Br1']);
  const twice = rollBack(once, all, undefined, '9');
  expect(inState(twice, 'live')).toEqual(['Ar1', 'Br1']);
  expect(() => rollBack(twice, all, undefined, '9')).toThrow('no earlier release');
});

test('after a rollback the newest can be published again, but not a run that is older than it', () => {
  const builds = stage(rollBack(history(build(1), build(3)), all, 'r1', '9'), [build(2)]);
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
    expect(inState(rollBack(builds, all, release, '9'), 'live')).toEqual(['Ar3', 'Br1']);
  expect(() => released(builds, build(2))).toThrow('older');
  expect(inState(prune(builds, all, 5), 'pruned')).toEqual(['Ar1']);
});

test('pruning spares what is live, what is kept, and what can still be published', () => {
  const builds = stage(rollBack(history(build(1), build(2), build(4), build(5)), all, 'r1', '9'), [build(3), build(6)]);
  expect(inState(prune(builds, all, 1), 'pruned')).toEqual(['Ar2', 'Ar3', 'Ar4']);
  expect(
    inState(
      prune(builds, ({ run }) => run !== 'run2', 1),
      'pruned',
    ),
  ).toEqual(['Ar3', 'Ar4']);
});

test('a record from a later version is refused', () => {
  expect(() => parseRecord({ format: 2, builds: [] }, 'here')).toThrow('has format 2');
});

import { chooseSettingChanges } from '../../../client/changed-settings';

const run = { release: 'r1', settings: { search: 'http://test:9200', source: 'postgres://etl@db/a', release: 'r1' } };
const key = { searchApiKey: '***' };

test.each([
  ['a flag changes a setting', { search: 'http://live:9200' }, ['search'], ['search'], undefined],
  ['centric.yaml does not', { search: 'http://live:9200', keep: 0 }, ['keep'], ['keep'], '--search'],
  ['nor with a password', { source: 'postgres://etl:***@db/b' }, [], [], '--source'],
  ['it may add secrets', { source: 'postgres://etl:***@db/a', ...key }, [], ['source', 'searchApiKey'], undefined],
  ["but not another server's", { search: 'http://live:9200', ...key }, [], [], '--search, --search-api-key'],
  ['a run under way keeps them all', { keep: 0, ...key }, undefined, [], '--keep, --search-api-key'],
])('%s', (_, given, flagged, changed, ignored) => {
  const warn = jest.fn();
  expect(chooseSettingChanges(run, given, flagged, { warn })).toEqual(
    Object.fromEntries(changed.map((name) => [name, given[name]])),
  );
  expect(warn.mock.calls.map(([, text]) => /ignored: (.*)\.$/.exec(text)[1])).toEqual(ignored ? [ignored] : []);
});

test('the release cannot be renamed', () => {
  expect(() => chooseSettingChanges(run, { release: 'r2' }, ['release'], {})).toThrow(
    'A run keeps the name of its release',
  );
});

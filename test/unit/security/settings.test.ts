import { searchSettings } from '../../../connectors/elasticsearch/client/client';
import { newRun } from '../../../core/run/new-run';
import { reveal } from '../../../core/settings/secrets';
import { parseSettings } from '../../../core/settings/settings';

test.each(['../up', '..', 'a/b', '*', 'a,b', '_all', '-a', "a'; --", 'a\r\nX: 1', 'a\n', '<a{now}>', ''])(
  'the release id %j is refused before a run has it',
  (release) => expect(() => newRun('any', { release }, new Date())).toThrow(/--release: must be/),
);

test('an API key cannot add a header, and is not quoted', () => {
  expect(() => parseSettings(searchSettings, { searchApiKey: 'hunter2\r\nX: 1' })).toThrow(
    /^(?!.*hunter2).*--search-api-key/,
  );
});

describe("a worker's secret goes only to its own server", () => {
  const own = {
    source: 'postgres://etl:hunter2@db/a?sslmode=verify-full',
    search: 'https://ours',
    searchApiKey: 'key',
  };

  test.each(['sslmode=verify-full&host=other', 'sslmode=verify-full&port=1', 'sslmode=disable'])(
    'not with ?%s',
    (query) => {
      expect(() => reveal({ source: `postgres://etl:***@db/a?${query}` }, own)).toThrow(/lacks the secret in --source/);
    },
  );

  test('and so does a key that is a setting of its own', () => {
    expect(reveal({ search: 'https://ours/', searchApiKey: '***' }, own).searchApiKey).toBe('key');
    for (const search of ['https://other', 'http://ours'])
      expect(() => reveal({ search, searchApiKey: '***' }, own)).toThrow(/--search-api-key is for https:\/\/ours/);
  });
});

import { readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { globSync } from 'tinyglobby';
import { launch, until } from '../../support/cli';
import { findNeededServers } from '../../support/servers-needed';
import { chooseTiers, NAMED_FILES, tierOf } from '../../support/tiers';
import { ROOT, tempFolder } from '../../support/workspace';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const startJest = (args: string[], options) =>
  launch(process.execPath, [require.resolve('jest/bin/jest'), ...args], options);

describe('the tiers', () => {
  const all = globSync('test/{unit,servers}/**/*.test.ts', { cwd: ROOT }).sort();

  async function filesRun(env, ...patterns: string[]) {
    const options = { cwd: ROOT, env: { TEST_TIER: '', SLOW_TESTS: '', ...env } };
    const { stdout } = await startJest(['--listTests', '--json', ...patterns], options).done;
    return JSON.parse(stdout).map((path) => relative(ROOT, path));
  }

  test('name only files that exist', () => {
    expect([...NAMED_FILES.keys()].filter((path) => !all.includes(path))).toEqual([]);
  });

  test('give CI every file once, but for the full-size ones, and the longest first', async () => {
    expect(read('.ci/run').match(/^.*npm (run )?test.*$/gm)).toEqual(['npm test', 'TEST_TIER=slow npm test']);
    const [quick, slow] = [await filesRun({}), await filesRun({ TEST_TIER: 'slow' })];
    expect([...quick, ...slow].sort()).toEqual(all.filter((path) => !path.includes('/full-size/')));
    expect([quick[0], slow[0]]).toEqual(['test/servers/end-to-end.test.ts', 'test/servers/faults/every-kind.test.ts']);
  });

  test('all run with test:all, and with SLOW_TESTS', async () => {
    const [, TEST_TIER] = JSON.parse(read('package.json')).scripts['test:all'].match(/^TEST_TIER=(\S+) npm test/);
    expect((await filesRun({ TEST_TIER })).sort()).toEqual(all);
    expect(chooseTiers({ SLOW_TESTS: '1' })).toEqual(chooseTiers({ TEST_TIER }));
  });

  test('do not keep a named file from running', async () => {
    expect(await filesRun({}, 'full-size/histories')).toEqual(['test/servers/full-size/histories.test.ts']);
  });

  test('take a new file by its folder', () => {
    expect(['test/unit/new.test.ts', 'test/servers/new.test.ts'].map(tierOf)).toEqual(['quick', 'slow']);
  });

  test('are listed if an unknown one is asked for', () => {
    expect(() => chooseTiers({ TEST_TIER: 'fast' })).toThrow('Set it to full-size, slow, quick or all.');
  });
});

describe('the shared servers', () => {
  const neededBy = (...paths: string[]) => findNeededServers(paths.map((path) => join(ROOT, path)));

  test.each([
    ['dev/load-tables', ['postgresUrl']],
    ['faults/every-kind', []],
    ['dev/test-servers', ['temporalAddress', 'postgresUrl', 'opensearchUrl', 'elasticsearchUrl']],
    // This file reaches Temporal only through a helper.
    ['dev/closed-pipe', ['temporalAddress']],
  ])('that %s needs are %j', (name, expected) => {
    expect(neededBy(`test/servers/${name}.test.ts`)).toEqual(expected);
  });

  test('of the quick tier do not include Elasticsearch', () => {
    const quick = [...NAMED_FILES.keys()].filter((path) => tierOf(path) === 'quick');
    expect(neededBy(...quick)).toEqual(['temporalAddress', 'postgresUrl', 'opensearchUrl']);
  });

  test('are refused to a file in which their use was not found', () => {
    const { servers } = jest.requireActual('../../support/servers');
    expect(() => servers.postgresUrl).toThrow('No use of postgresUrl was found');
  });
});

describe('tests that lack a server', () => {
  test.each([
    ['are skipped with the reason', '', 0, 'Skipped "on a server": it is absent.'],
    ['fail in CI', 'true', 1, 'CI may not skip them: it is absent.'],
  ])('%s', async (_, CI, code, message) => {
    const cwd = tempFolder({
      'jest.config.json': JSON.stringify({ transform: { '\\.ts$': require.resolve('@swc/jest') } }),
      'absent.test.js': `require(${JSON.stringify(join(ROOT, 'test/support/only-if.ts'))})
        .onlyIf(false, 'it is absent.')('on a server', () => test('works', () => {}));`,
    });
    const result = await startJest([], { cwd, env: { CI } }).done;
    expect(result).toMatchObject({ code, stderr: expect.stringContaining(message) });
  });

  test('have no other way to be skipped', () => {
    const files = globSync('test/**/*.ts', { cwd: ROOT, ignore: 'test/fixtures' });
    const skipping = files.filter((path) => /\b(test|it|describe)\.(skip|todo|only)\b/.test(read(path)));
    // The second of these skips the tests of the optional shared data.
    expect(skipping.sort()).toEqual(['test/support/only-if.ts', 'test/support/workspace.ts']);
  });
});

test('a test file that leaves a timer running fails, and is named', async () => {
  const cwd = tempFolder({
    'jest.config.json': JSON.stringify({ testEnvironment: join(ROOT, 'test/support/leak-check.js'), transform: {} }),
    'leaks.test.js': `test('leaks', () => void require('node:timers').setTimeout(() => {}, 600_000));`,
  });
  const { child, seen } = startJest([], { cwd });
  await until(() => seen.stderr.includes('Test Suites:'));
  child.kill();
  expect(seen.stderr).toMatch(/FAIL .*leaks\.test\.js[^]*This file left open: Timeout/);
});

import { join } from 'node:path';
import { Command } from 'commander';
import { z } from 'zod';
import { configure } from '../../../cli/command';
import { main } from '../../../cli/program';
import { compile } from '../../../core/pipeline/compile';
import { checkSettings } from '../../../core/settings/settings';
import kidsFirst from '../../../pipelines/kids-first/pipeline';
import { tempFolder } from '../../support/workspace';

// The catalogue looks for built files, and these tests run the source.
jest.mock('../../../workers/catalogue', () => ({
  builtInNames: () => ['kids-first'],
  loadPipeline: async (name) => ({
    ...jest
      .requireActual('../../../core/pipeline/compile')
      .compile(jest.requireActual('../../../pipelines/kids-first/pipeline').default.tree),
    name,
  }),
}));

const { signal } = new AbortController();
const environment = process.env;
let printed;

beforeEach(() => {
  process.env = {};
  printed = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    jest.spyOn(process[name], 'write').mockImplementation((text) => Boolean((printed[name] += text)));
});
afterEach(() => {
  process.env = environment;
  jest.restoreAllMocks();
});

const yaml = (text) => (process.env.CENTRIC_CONFIG = join(tempFolder({ 'centric.yaml': text }), 'centric.yaml'));

async function settingsFrom(line) {
  let seen;
  const command = new Command().argument('<pipeline>').exitOverride();
  const definition = {
    options: z.object({}),
    pipelines: (name) => [name],
    action: ({ settings }) => (seen = settings),
  };
  const { args } = await configure(command, definition, {
    args: ['kids-first', ...line.split(' ').filter(Boolean)],
    commands: [],
    signal,
  });
  await command.parseAsync(args, { from: 'user' });
  return seen;
}

test('a flag wins over a variable, and a variable over centric.yaml', async () => {
  const file = yaml(
    'release: 1.10\nconcurrency: 1\nmax_rejects: 1\ngzip: true\nfull: true\nout: documents\nstudy: [y]',
  );
  Object.assign(process.env, { CENTRIC_CONCURRENCY: '2', CENTRIC_MAX_REJECTS: '2', CENTRIC_STUDY: 'a, b' });
  expect(await settingsFrom('--max-rejects 3 --no-gzip')).toEqual({
    release: '1.10',
    concurrency: 2,
    maxRejects: 3,
    gzip: false,
    full: true,
    out: join(file, '../documents'),
    study: ['a', 'b'],
  });
});

test.each(['-study_id a b -release_id r', '--study a --release r --study b'])('takes %s', async (line) => {
  expect(await settingsFrom(line)).toEqual({ study: ['a', 'b'], release: 'r' });
});

test.each([
  ['stauts', 'Did you mean status?'],
  ['run kids-frist', 'Did you mean kids-first?'],
  ['run kids-first --serach=http://user:secret@127.0.0.1', "unknown option '--serach'."],
  ['run kids-first --refrence x', 'Did you mean --reference?'],
  ['run --source x kids-first', 'The pipeline comes before the flags.'],
  ['run', "missing required argument 'pipeline'"],
  ['resume --max-rejects 1', 'The store has no such unfinished run'],
  ['status --home', 'argument missing'],
  ['status --log-level loud', '--log-level: '],
])('"%s" exits with 2 and says: %s', async (line, advice) => {
  expect(await main(line.split(' '), signal)).toBe(2);
  expect(printed).toEqual({ stdout: '', stderr: expect.stringContaining(advice) });
});

test('a mistyped key of centric.yaml is refused, and a mistyped variable is pointed out', async () => {
  Object.assign(process.env, {
    CENTRIC_SERCH: 'x',
    CENTRIC_SERVICE_HOST: 'x',
    CENTRIC_GEN3_HOST: 'x',
    CENTRIC_CACHE: 'x',
  });
  const file = yaml('gen3-hots: x');
  expect(await main(['status'], signal)).toBe(2);
  expect(printed.stderr.split('\n')).toEqual([
    'warn: CENTRIC_SERCH is not a setting, and is ignored. Did you mean CENTRIC_SEARCH?',
    `error: ${file}: "gen3-hots" is not a setting. Did you mean gen3-host?`,
    '',
  ]);
});

test('a setting that a program mistypes gets a suggestion, if one is near', () => {
  expect(() => checkSettings(compile(kidsFirst.tree), { gen3_host: 'x', banana: 1 })).toThrow(
    '"gen3_host" is not a setting (did you mean "gen3Host"?); "banana" is not a setting;',
  );
});

test.each(['run kids-first --help', 'help run kids-first'])('"%s" lists the settings, with examples', async (line) => {
  expect(await main(line.split(' '), signal)).toBe(0);
  expect(printed.stdout).toMatch(/Settings of the pipeline:[^]*--gen3-host[^]*Examples:\n {2}centric run/);
});

import { centric, flags, startCentric, until } from '../../support/cli';
import { call } from '../../support/search';
import { ownQueue, uniqueName } from '../../support/temporal';
import { documentsIn, tempFolder } from '../../support/workspace';
import { headcount } from '../../unit/pipelines/city-population/support';
import { inputOf } from '../../unit/processors/support';
import { documents, newOffice } from './office';

test.each([
  ['the code from before an edit', {}, ['--no-worker'], 'has other code'],
  ["another project's store", { store: tempFolder() }, [], 'is not the one that the run started with'],
])('a worker with %s does not take over a new run', async (_, settings, args, refusal) => {
  const office = newOffice();
  const job = office.newJob({ partitions: 1 });
  if (settings.store) office.relabel('second');
  const stranger = await office.worker(settings);
  office.relabel('second');

  const run = office.start(['run', office.file, ...args], job.settings);
  await until(() => stranger.seen.stderr.includes(refusal) || run.child.exitCode !== null);
  stranger.child.kill('SIGTERM');
  if (args.length) await office.worker();
  expect(await run.done).toMatchObject({ code: 0 });
  expect(await job.live()).toEqual({ 's0-0': documents({ label: 'second' })['s0-0'] });
  expect(office.stored('\\w+')).not.toEqual([]);
});

test("the worker of one built-in pipeline's run does the tasks of another's", async () => {
  const { release, ...host } = { ...ownQueue(), home: tempFolder() };
  const input = inputOf({ 'all.csv': headcount('A', 'Female', 1) + headcount('A', 'Male', 1) });
  const settings = { ...host, release, input, out: tempFolder(), approve: true };
  const waiting = startCentric(['run', 'city-population', ...flags(settings)]);
  await until(() => waiting.seen.stderr.includes('Running'));

  const genes = { input: inputOf({ 'genes.tsv': 'gene\tsample\nG1\tS1\n' }), out: tempFolder() };
  expect(await centric(['run', 'gene-centric', '--no-worker', ...flags({ ...host, ...genes })])).toMatchObject({
    code: 0,
  });
  expect(documentsIn(genes.out, 'gene_centric')).toHaveLength(1);
  await centric([
    'cancel',
    release,
    '--no-worker',
    ...flags({ home: host.home, temporalAddress: host.temporalAddress }),
  ]);
});

test('after a change of code, the types that the engine guessed are guessed again', async () => {
  const office = newOffice();
  const job = office.newJob({ out: undefined });
  const { search, type } = job.settings;
  async function typeAfter(label: string) {
    office.relabel(label);
    expect(await office.command(['run', office.file], { ...job.settings, release: uniqueName() })).toMatchObject({
      code: 0,
    });
    return Object.values(await call(search, `${type}/_mapping`))[0].mappings.properties.label.type;
  }
  expect([await typeAfter('soon'), await typeAfter('2020-01-02')]).toEqual(['text', 'date']);
});

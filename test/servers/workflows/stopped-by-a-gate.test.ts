import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { documentsIn, tempFolder } from '../../support/workspace';
import { documents, failureOf, newOffice } from './office';

const office = newOffice();
beforeAll(() => office.worker());
const ONE_LEFT = { 's0-0': { label: 'first', colour: 'blue' } };

/** Three documents are live, and the drop gate has stopped a release of one. */
async function stopped(release: string, settings = {}) {
  const job = office.newJob(settings);
  await (await job.begin(`before-${release}`)).result();
  const failure = await failureOf(await job.begin(release, { partitions: 1, colour: 'blue' }));
  const place = { search: job.settings.search, pipeline: office.name };
  return { ...job, failure, place, inFolder: () => documentsIn(job.out, job.settings.type) };
}
const resume = (...args: string[]) => office.command(['resume', ...args, '--no-worker']);

test("the advice publishes in the run's own places, whatever centric.yaml names", async () => {
  const job = await stopped('advised');
  const [, advice] = /If the drop is right: centric resume (.*)$/.exec(job.failure);
  const config = join(tempFolder(), 'centric.yaml');
  writeFileSync(config, 'out: elsewhere\ncolour: green\n');
  expect(await resume(...advice.split(' '), '--config', config)).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/ignored: --colour, --out/),
  });
  expect([await job.live(), job.inFolder()]).toEqual([ONE_LEFT, Object.values(ONE_LEFT)]);
});

test('prune leaves it to cancel', async () => {
  const job = await stopped('unwanted', { out: undefined });
  expect((await office.command(['prune'], job.place)).stderr).toMatch(/is staged.*"centric cancel unwanted-/);
  expect(await office.command(['cancel', 'unwanted'])).toMatchObject({ code: 0 });
  expect([await job.releases(), office.stored('unwanted')]).toEqual([['before-unwanted'], []]);
});

test('once it is published by hand in one place, the other is named, and it cannot be built again', async () => {
  const job = await stopped('manual');
  const published = await office.command(['publish', 'manual'], { ...job.place, maxDrop: 100 });
  expect(published).toMatchObject({ code: 0, stderr: expect.stringContaining('The run loaded --out too') });
  expect(await resume('manual', '--partitions', '3')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/cannot be built again\. Start a new run\.\s+"centric cancel manual" removes/),
  });
  expect(await job.live()).toEqual(ONE_LEFT);
});

test('a run that ends after its release was rolled back says so', async () => {
  const job = await stopped('undone', { out: undefined });
  await office.command(['publish', 'undone'], { ...job.place, maxDrop: 100 });
  await office.command(['rollback'], job.place);
  expect(await resume('undone')).toMatchObject({ code: 0, stdout: expect.stringContaining('since rolled back') });
  expect(await job.live()).toEqual(documents());
});

test("publish refuses a name that another pipeline's staged release has too", async () => {
  const other = newOffice();
  const theirs = other.newJob({ out: undefined, release: office.name });
  expect(await other.command(['run', other.file, '--no-publish'], theirs.settings)).toMatchObject({ code: 0 });
  const ours = office.newJob({ out: undefined, publish: false });
  await (await ours.begin(office.name)).result();

  const publish = (more = {}) => office.command(['publish', office.name], { search: ours.settings.search, ...more });
  expect(await publish()).toMatchObject({ code: 2, stderr: expect.stringContaining('Choose with --pipeline') });
  await publish({ pipeline: office.name });
  expect([await ours.live(), await theirs.live()]).toEqual([documents(), {}]);
});

import { findDevServerCommand } from '../../../dev/servers/temporal';
import { launch } from '../../support/cli';
import { servers } from '../../support/servers';
import { historiesOf, temporal, textOf, uniqueName } from '../../support/temporal';
import { documents, failureOf, loaded, newOffice } from './office';
import { sizesOf } from './sizes';

const office = newOffice();
const job = office.newJob();
beforeAll(() => office.worker(job.settings));

async function temporalCli(...args: string[]) {
  const [binary] = await findDevServerCommand({});
  const { code, stdout, stderr } = await launch(binary, [...args, '--address', servers.temporalAddress]).done;
  expect([code, stderr]).toEqual([0, '']);
  return stdout;
}

async function start(input?: unknown) {
  const id = uniqueName('w');
  const given = input === undefined ? [] : ['--input', JSON.stringify(input)];
  await temporalCli('workflow', 'start', '--type', 'runPipeline', '-t', office.taskQueue, '-w', id, ...given);
  return temporal.workflow.getHandle(id);
}

test('"temporal workflow start" needs only a name, and the UI can tell what is going on', async () => {
  job.set('hold');
  const handle = await start({ pipeline: office.name, settings: { colour: 'blue' } });
  await loaded(handle.workflowId);
  const details = async (id) =>
    (await temporal.workflow.getHandle(id).query('__temporal_workflow_metadata')).currentDetails;
  expect(await details(handle.workflowId)).toMatch(/for each shelf.* 0 of 1/);
  expect(await details(`${handle.workflowId}/s0`)).toMatch(/make.* 1 of 3 partitions/);
  job.clear('hold');
  await handle.result();
  expect(await job.live()).toEqual(documents({ colour: 'blue' }));

  const summaries = (await historiesOf(handle.workflowId))
    .flatMap(({ history }) => history.events)
    .filter((event) => event.activityTaskScheduledEventAttributes)
    // As the UI shows them.
    .map(
      (event) =>
        `${event.activityTaskScheduledEventAttributes.activityType.name} ${textOf(event.userMetadata.summary.data)}`,
    );
  expect(summaries).toContainEqual(expect.stringMatching(/transform.*make.*partition 2 of 3/));
  expect(summaries).toContainEqual(expect.stringMatching(/sink.*index.*partition 3 of 3/));
});

test.each([
  [undefined, 'names no pipeline'],
  ['tiny', 'names no pipeline'],
  [{ pipeline: 'other' }, 'has no pipeline "other"'],
  [{ pipeline: 'NAME', colour: 'blue' }, 'unknown field "colour"'],
  [{ pipeline: 'NAME', settings: ['blue'] }, 'not an object'],
  [{ pipeline: 'NAME', settings: { color: 'blue' } }, '"color" is not a setting'],
  [{ pipeline: 'NAME', settings: { partitions: 'many' } }, '--partitions'],
  [{ pipeline: 'NAME', resume: { runId: 'none' } }, 'no unfinished run none'],
])('wrong input fails the workflow: %#', async (input, message) => {
  const named = input?.pipeline === 'NAME' ? { ...input, pipeline: office.name } : input;
  expect(await failureOf(await start(named))).toContain(message);
});

test('more than a hundred partitions go to child workflows, and leave their parent a short history', async () => {
  const large = office.newJob({ partitions: 101, concurrency: 8, heartbeatSeconds: 20 });
  const handle = await large.begin('large');
  await handle.result();
  expect(Object.keys(await large.live())).toHaveLength(101);
  const sizes = await sizesOf(handle.workflowId);
  expect(sizes.runBatch.workflows).toBe(12);
  // The 202 activities alone would make over 600 events.
  expect(Math.max(...Object.values(sizes).map(({ events }) => events))).toBeLessThan(200);
});

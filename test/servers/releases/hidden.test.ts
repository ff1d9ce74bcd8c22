// What the source hides between the staging of a release and its publishing is not published.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateStudies } from '../../../dev/demo';
import kidsFirst from '../../../pipelines/kids-first/pipeline';
import { publish } from '../../../pipelines/kids-first/studies';
import { writeTables } from '../../../dev/demo/write';
import { until } from '../../support/cli';
import { asFolder, release } from '../../support/kids-first';
import { tempFolder, textsIn } from '../../support/workspace';
import { newOffice, stateOf } from '../workflows/office';

const office = newOffice();
const HIDING = `
import { readFileSync } from 'node:fs';
import { publish, TerminalError, z } from 'centric-etl';
import { publishing } from 'centric-etl/toolkit';
import tiny from './tiny';
export default tiny.replace(publish, publishing({
  settings: z.object({ desk: z.string(), type: z.string(), token: z.string().optional().meta({ secret: true }) }),
  async withdraw({ desk, type, token }) {
    const text = readFileSync(desk + '/hidden', 'utf8');
    if (text === 'down' || (token && token !== 'sesame')) throw new TerminalError('The source is down.', 'Start it.');
    return text ? text.split(',').map((scope) => ({ type, scope })) : [];
  },
}));`;
writeFileSync(office.file, HIDING);
beforeAll(() => office.worker({ token: 'sesame' }));

function newJob() {
  const job = office.newJob({ shelves: 3, partitions: 1, concurrency: 4, heartbeatSeconds: 20 });
  const hide = (scopes: string) => writeFileSync(join(job.desk, 'hidden'), scopes);
  hide('');
  const { search, type } = job.settings;
  return {
    ...job,
    hide,
    /** The scopes that readers see in the engine, and in the folder. */
    seen: async () => [
      Object.keys(await job.live())
        .map((id) => id.slice(0, 2))
        .sort(),
      Object.keys(textsIn(join(job.out, type))).map((path) => path.slice(0, 2)),
    ],
    publish: (name: string, ...more: string[]) => office.command(['publish', name, ...more], { search, out: job.out }),
  };
}

test('while a run waits for approval', async () => {
  const job = newJob();
  await (await job.begin('before', { shelves: 2 })).result();
  const handle = await job.begin('waiting', { approve: true });
  await until(async () => (await stateOf(handle.workflowId)).question);
  job.hide('s1,s2');
  await handle.signal('approve');
  const { output, counts, runId } = await handle.result();

  expect([await job.seen(), job.isStaging()]).toEqual([[['s0'], ['s0']], false]);
  expect(output.map(({ scope, state }) => `${scope} ${state}`)).toEqual(['s0 live', 's1 withdrawn']);
  expect(counts[job.settings.type]).toBe(1);
  expect(JSON.parse(readFileSync(join(office.store, `reports/${runId}.json`), 'utf8')).types).toMatchObject([
    { scopes: 1 },
  ]);
  expect((await job.releases()).filter((name) => name === 'waiting')).toHaveLength(1);
});

test('between --no-publish and "centric publish", which needs the source and its secret to tell', async () => {
  const job = newJob();
  await (await job.begin('earlier', { shelves: 2 })).result();
  await (await job.begin(office.name, { publish: false, token: '***' })).result();
  expect(await job.publish(office.name, '--recheck')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('lacks the secret in --token'),
  });
  job.hide('down');
  expect(await job.publish(office.name, '--token', 'sesame')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/source is down.*--no-recheck/),
  });
  expect(await job.seen()).toEqual([
    ['s0', 's1'],
    ['s0', 's1'],
  ]);

  job.hide('s1,s2');
  expect(await job.publish(office.name, '--token', 'sesame')).toMatchObject({ code: 0 });
  expect([await job.seen(), job.isStaging()]).toEqual([[['s0'], ['s0']], false]);
  expect(textsIn(join(office.store, 'staged'))).toEqual({});
});

test('"centric publish" warns where it cannot ask', async () => {
  const [job, name] = [newJob(), `${office.name}-elsewhere`];
  await (await job.begin(name, { publish: false, shelves: 1 })).result();
  rmSync(join(office.store, 'staged'), { recursive: true });
  expect(await job.publish(name)).toMatchObject({ code: 0, stderr: expect.stringContaining('cannot be asked') });
  expect(await job.seen()).toEqual([['s0'], ['s0']]);
});

test('a Kids First study that is hidden just before the swap', async () => {
  const data = generateStudies(['SD_SHOWN', 'SD_HIDDEN'].map((studyId) => ({ seed: 1, studyId, families: 1 })));
  const settings = { ...(await asFolder(data)), out: tempFolder() };
  const hiding = publish.with(({ sink }) => ({
    async sink(builds, task) {
      data.tables.study[1].visible = false;
      await writeTables(data, settings.source);
      await sink(builds, task);
    },
  }));
  await release(settings, kidsFirst.replace(publish, hiding));
  expect(JSON.stringify(textsIn(settings.out)).match(/SD_(SHOWN|HIDDEN)/g)).not.toContain('SD_HIDDEN');
  expect(Object.keys(textsIn(settings.out))).toHaveLength(3);
});

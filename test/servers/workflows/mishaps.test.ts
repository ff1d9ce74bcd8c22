import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { MockActivityEnvironment } from '@temporalio/testing';
import { createActivities } from '../../../activities';
import { listStartedRuns } from '../../../runtime/store/started-runs';
import { compile } from '../../../core/pipeline/compile';
import { createContext } from '../../../index';
import { codeHash } from '../../../workers/code-hash';
import { given } from '../../support/documents-pipeline';
import { startProxy } from '../../support/proxy';
import { engines } from '../../support/servers';
import { tempFolder } from '../../support/workspace';
import { newSite } from '../releases/site';

describe.each(engines)('on $name', ({ url }) => {
  test('a run replaces a staged index of its name, but not one that is published at that very moment', async () => {
    const site = newSite(url);
    await site.release('r1', { a: { n: 1 } }, { publish: false });
    await site.release('r1', { a: { n: 2 } }, { publish: false });
    const search = await startProxy(url, async ({ body }) => {
      if (body.includes('remove_index')) await site.command('publish', ['r1']);
    });
    await expect(site.release('r1', { a: { n: 3 } }, { search })).rejects.toThrow('has been published');
    expect(await site.live()).toEqual({ a: { n: 2 } });
  });

  test("another index's release at that very moment does not stop it", async () => {
    const [site, other] = [newSite(url), newSite(url)];
    await site.release('r1', { a: { n: 1 } }, { publish: false });
    let overtaking;
    const search = await startProxy(url, async ({ body }) => {
      if (body.includes('remove_index')) await (overtaking ??= other.release('r1', { b: {} }));
    });
    await site.release('r1', { a: { n: 2 } }, { search });
    expect([await site.live(), await other.live()]).toEqual([{ a: { n: 2 } }, { b: {} }]);
  });
});

test('a retried plan leaves one run, and a damaged entry does not fail the report of a published one', async () => {
  const context = createContext({ home: tempFolder() });
  const activities = createActivities({ context, settings: {}, defaults: {}, pipeline: () => compile(given.tree) });
  const environment = new MockActivityEnvironment();
  const plan = (request) => environment.run(activities.plan, { pipeline: 'given', ...request });
  const fresh = { startedAt: '2024-03-04T10:15:00.250Z' };
  const { run } = await plan(fresh);
  await plan(fresh);
  expect(await listStartedRuns(context.store)).toMatchObject([{ run: { id: run.id, release: '20240304t101500.250' } }]);

  const resumed = { startedAt: '2024-03-05T10:15:00.000Z', resume: { runId: run.id, from: 'given' } };
  expect(await plan(resumed)).toEqual(await plan(resumed));

  const entry = context.store.locate(`runs/${run.id}/1-given/source-0.entry`);
  mkdirSync(dirname(entry), { recursive: true });
  writeFileSync(entry, '');
  expect(await environment.run(activities.report, { run })).toMatchObject({ runId: run.id });
  expect(await listStartedRuns(context.store)).toEqual([]);
  await context.close();
});

test.each([
  ['pipeline.mjs', "export { default } from './lib/index.js';"],
  ['pipeline.ts', "const lazily = () => import('./lib');"],
  ['spec.yaml', 'step: lib/index.ts'],
])('the hash of %s follows imports, wherever the files lie', (name, text) => {
  const hash = (deep: string, stranger = '') => {
    const files = { [name]: text, 'lib/index.ts': "import '../deep';", 'deep.ts': deep, 'stranger.ts': stranger };
    return codeHash(join(tempFolder(files), name), () => true);
  };
  expect(hash('1', 'not imported')).toBe(hash('1'));
  expect(hash('2')).not.toBe(hash('1'));
});

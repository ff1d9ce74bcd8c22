import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateStudy, writeReference, writeTables } from '../../../dev/demo';
import kidsFirst from '../../../pipelines/kids-first/pipeline';
import { HOSTS } from '../../support/kids-first';
import { inProcess, ROOT, tempFolder, textsIn } from '../../support/workspace';
import { newDesk, newOffice } from './office';

const gated = (desk: string) => `
  import kidsFirst from ${JSON.stringify(join(ROOT, 'dist/pipelines/kids-first/pipeline.js'))};
  import { participantCommon } from ${JSON.stringify(join(ROOT, 'dist/pipelines/kids-first/participant-common.js'))};
  import { passGate } from './gate';

  export default kidsFirst.replace(participantCommon, participantCommon.with(({ transform }) => ({
    transform: (item, task) => passGate(${JSON.stringify(desk)}, '', task).then(() => transform(item, task)),
  })));`;

test('Kids First: a new worker finishes the run of a killed one, with the same bytes and no partition redone', async () => {
  const [source, reference, calm, out] = [tempFolder(), tempFolder(), tempFolder(), tempFolder()];
  await writeTables(generateStudy({ seed: 3, studyId: 'SD_KILLED', families: 12 }), source);
  await writeReference(reference);
  const settings = { source, reference, ...HOSTS, partitionMegabytes: 0.03, concurrency: 1, heartbeatSeconds: 4 };
  await inProcess(kidsFirst, undefined, { ...settings, out: calm });

  const [office, gates] = [newOffice(), newDesk()];
  writeFileSync(office.file, gated(gates.desk));
  gates.set('hold');
  const run = office.start(['run', office.file, '--no-worker'], { ...settings, out });
  const doomed = await office.worker();
  await gates.reached('1');
  doomed.child.kill('SIGKILL');
  await doomed.done;
  expect(Object.keys(textsIn(out)).filter((path) => !path.startsWith('.staging'))).toEqual([]);
  gates.clear('hold');
  await office.worker();

  expect(await run.done).toMatchObject({ code: 0 });
  expect(textsIn(out)).toEqual(textsIn(calm));
  const parts = Object.keys(textsIn(join(calm, 'participant_centric')));
  expect(parts.length).toBeGreaterThan(2);
  expect(gates.journal()).toEqual(['1', ...parts.keys()].map(String).sort());
});

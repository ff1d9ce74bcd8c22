import { readSpec } from '../../../specs/read/read-spec';
import { documentsOf, previewOf, specFile } from './support';

const withStep = (step: string, rows = 'id\n1\n2\n3\n'): string =>
  specFile('table: ./person.csv\nkey: id\nstep: ./step.ts', { 'person.csv': rows, 'step.ts': step });

afterEach(() => delete process.env.CENTRIC_STEP_TIMEOUT_SECONDS);

describe('the time limit of a step', () => {
  test.each([
    ['a promise that never settles', `(person) => (person.id === '2' ? new Promise(() => {}) : person)`],
    ['an await that never ends', `async (person) => (person.id === '2' ? await new Promise(() => {}) : person)`],
    ['an endless loop', `(person) => { while (person.id === '2'); return person; }`],
  ])('ends %s, in a run and in a preview', async (_, step) => {
    process.env.CENTRIC_STEP_TIMEOUT_SECONDS = '0.5';
    const path = withStep(`export default ${step};`);
    const timedOut = {
      name: 'StepTimedOut',
      kind: 'transient',
      problem: expect.stringMatching(/step\.ts did not return within 0\.5 s/),
      detail: 'The id is 2.',
    };
    await expect(documentsOf(path, { maxRejects: 9 })).rejects.toMatchObject(timedOut);
    await expect(previewOf(path, '2')).rejects.toMatchObject(timedOut);
  });

  test.each([
    ['synchronous', '(person) => { Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50); return person; }'],
    ['asynchronous', '(person) => new Promise((resolve) => setTimeout(resolve, 50, person))'],
  ])('holds for each call of a %s step, and not for their sum', async (_, step) => {
    process.env.CENTRIC_STEP_TIMEOUT_SECONDS = '1';
    const ids = Array.from({ length: 25 }, (_, n) => `${n + 10}`);
    const path = withStep(`export default ${step};`, `id\n${ids.join('\n')}\n`);
    expect(await documentsOf(path)).toEqual(ids.map((id) => ({ id })));
  });

  test.each(['soon', '0', '-1', '1e9'])('cannot be %s', async (given) => {
    process.env.CENTRIC_STEP_TIMEOUT_SECONDS = given;
    await expect(readSpec(withStep('export default (person) => person;'))).rejects.toMatchObject({
      kind: 'usage',
      problem: expect.stringContaining('CENTRIC_STEP_TIMEOUT_SECONDS'),
    });
  });
});

test('a step that returns a promise only at times is called for one document after the other', async () => {
  const path = withStep(`let isBusy = false;
    export default (person) => {
      if (isBusy) throw new Error('Two calls at once.');
      if (person.id !== '2') return person;
      isBusy = true;
      return new Promise((resolve) => setTimeout(resolve, 20)).then(() => ((isBusy = false), person));
    };`);
  expect(await documentsOf(path)).toEqual([{ id: '1' }, { id: '2' }, { id: '3' }]);
});

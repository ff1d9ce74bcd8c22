import { readSpec } from '../../../specs/read/read-spec';
import { release } from '../../servers/specs/ranges/support';
import { tempFolder } from '../../support/workspace';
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
    await expect(documentsOf(path)).rejects.toMatchObject(timedOut);
    await expect(previewOf(path, '2')).rejects.toMatchObject(timedOut);
    expect((await documentsOf(path, { maxRejects: 1 })).map(({ id }) => id)).toEqual(['1', '3']);
  });

  test('is a passing fault if it ends every call, though rejects are allowed', async () => {
    process.env.CENTRIC_STEP_TIMEOUT_SECONDS = '0.1';
    const path = withStep('export default () => new Promise(() => {});');
    await expect(documentsOf(path, { maxRejects: 9 })).rejects.toMatchObject({ name: 'StepTimedOut' });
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

describe('a step that changes the shape of a field', () => {
  async function warningsBy(change: string, mappings = '{}') {
    const spec = `
table: ./item.csv
key: id
types: { id: integer, cents: integer, sold: date, new: boolean }
step: ./step.ts
relations:
  meta: { many: ./meta.csv, join: { id: item }, columns: [name, value] }
  first: { one: ./meta.csv, join: { id: item }, columns: [name], order: name }
  names: { many: ./meta.csv, join: { id: item }, value: name }
mappings: ${mappings}`;
    const path = specFile(spec, {
      'item.csv': 'id,title,cents,sold,new\n1,Cup,250,2024-03-01,true\n2,,,,\n',
      'meta.csv': 'item,name,value\n1,colour,red\n',
      'step.ts': `export default (item) => (item.id === 1 ? { ...item, ${change} } : item);`,
    });
    return (await release(path, { out: tempFolder() })).warnings;
  }

  test.each([
    [`meta: { colour: 'red' }`, '"meta" an object, though it is mapped as nested', 'meta: { type: object }'],
    [`meta: ['red']`, '"meta" text, though it is mapped as nested', 'meta: { type: text }'],
    ['meta: 1', '"meta" a number', 'meta: { type: long }'],
    ['first: [item.first]', '"first" a list of objects, though it is mapped as object', 'first: { type: nested }'],
    ['names: item.meta', '"names" a list of objects, though it is mapped as text', 'names: { type: nested }'],
    ['meta: [{ value: {} }]', '"meta.value" an object', 'meta: { properties: { value: { type: object } } }'],
    ['cents: 2.5', '"cents" a fraction, though it is mapped as long', 'cents: { type: double }'],
    [`cents: '$2.50'`, '"cents" text', 'cents: { type: text }'],
    [`sold: 'March 1'`, '"sold" text, though it is mapped as date', 'sold: { type: text }'],
    [`new: 'yes'`, '"new" text, though it is mapped as boolean', 'new: { type: text }'],
  ])('is warned of for %s, until the spec has the mapping that the warning gives', async (change, what, field) => {
    const mappings = `{ properties: { ${field} } }`;
    const [warning, ...others] = await warningsBy(change);
    expect(warning).toContain(what);
    expect(warning).toContain(`mappings: ${mappings})`);
    expect([...others, ...(await warningsBy(change, mappings))]).toEqual([]);
  });

  test('is not warned of where the mapping still fits', async () => {
    const change = `title: [1, 'a'], cents: '7', sold: new Date(0), meta: [], first: null, names: 'a', added: {}`;
    expect(await warningsBy(change)).toEqual([]);
  });
});

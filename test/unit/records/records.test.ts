import { readFileSync, writeFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { readChunks } from '../../../records/record-chunks';
import { readDocumentHashes } from '../../../releases/staging/document-hashes';
import { writeRecords } from '../../../index';
import { openRecords, splitFields, unmarked } from '../../../toolkit';
import { withTask } from '../../support/task';

const values = { a: { text: 'é\n\t"' }, b: { text: '😀'.repeat(900_000) }, c: { text: '' } };
const entries = Object.entries(values);

test('records are found by id, also one larger than the write buffer', () =>
  withTask(async (task) => {
    const reader = await openRecords(task, await writeRecords(task, entries));
    expect(['c', 'b', 'a'].map((id) => reader.get(id).parse())).toEqual([values.c, values.b, values.a]);
  }));

test('blocks keep to their size, and together are the NDJSON file', () =>
  withTask(async (task) => {
    const blocks = [];
    for await (const block of (await openRecords(task, await writeRecords(task, [...entries, ['d', 1]]))).blocks(1000))
      blocks.push({ ...block, bytes: Buffer.concat(block.records.map(({ line }) => line)) });
    expect(blocks.map(({ records }) => records.map(({ id }) => id))).toEqual([['a'], ['b'], ['c', 'd']]);
    expect(Buffer.concat(blocks.map(({ bytes }) => bytes)).toString()).toBe(
      [...Object.values(values), 1].map((value) => `${JSON.stringify(value)}\n`).join(''),
    );
  }));

test('a splittable record is valid JSON, and comes apart without being parsed', () =>
  withTask(async (task) => {
    const fields = ['a":\t', 'absent', 'z'].map((name) => ({ name, type: 'string', label: 'optional' }));
    const value = { 'a":\t': 'x\ty', z: 'é' };
    const record = (
      await openRecords(
        task,
        await writeRecords(task, [['id', value]], { model: { name: 'M', fields }, splittable: true }),
      )
    ).get('id');
    expect(record.parse()).toEqual(value);
    expect(unmarked(record).bytes.toString()).toBe(JSON.stringify(value));
    expect(Object.entries(splitFields(record)).map(([name, field]) => [name, field.parse()])).toEqual(
      Object.entries(value),
    );
  }));

test('a changed byte is noticed', () =>
  withTask(async (task) => {
    const records = await writeRecords(task, entries);
    const path = await task.fetch(records.lines);
    writeFileSync(path, readFileSync(path, 'utf8').replace('é', 'è'));
    const reader = await openRecords(task, records);
    expect(() => reader.get('a')).toThrow('damaged');
    expect(reader.get('c').parse()).toEqual(values.c);
  }));

test('two records with one id are refused, and the id is in the detail alone', async () => {
  await expect(
    withTask((task) =>
      writeRecords(task, [
        ['PT_1', 1],
        ['PT_1', 2],
      ]),
    ),
  ).rejects.toMatchObject({
    message: expect.not.stringContaining('PT_1'),
    detail: 'The id is PT_1.',
  });
});

test('a value that does not fit its model is rejected and leaves no byte, however much of it was written', () =>
  withTask(async (task) => {
    const reject = jest.spyOn(task, 'reject');
    const fields = ['text', 'last'].map((name) => ({ name, type: 'string', label: 'required' }));
    const good = { text: 'a', last: 'z' };
    const records = await writeRecords(task, Object.entries({ a: good, b: values.b, c: values.c, d: good }), {
      model: { name: 'M', fields },
    });
    expect(readFileSync(await task.fetch(records.lines), 'utf8')).toBe(`${JSON.stringify(good)}\n`.repeat(2));
    expect((await openRecords(task, records)).get('d').parse()).toEqual(good);
    expect(reject.mock.calls).toEqual(['b', 'c'].map((id) => [id, 'M.last is required and missing.']));
  }));

test('the whole file is checked when it is read in chunks, also after a long line was taken back', () =>
  withTask(async (task) => {
    const model = { name: 'M', fields: ['text', 'last'].map((name) => ({ name, type: 'string', label: 'required' })) };
    const records = await writeRecords(task, Object.entries({ b: values.b, d: { text: 'a', last: 'z' } }), { model });
    expect(await text(readChunks(task, records))).toBe('{"text":"a","last":"z"}\n');
    writeFileSync(await task.fetch(records.lines), '{"text":"b","last":"z"}\n');
    await expect(text(readChunks(task, records))).rejects.toThrow('damaged');
  }));

test('an index of several blocks finds every record, and gives every fingerprint', () =>
  withTask(async (task) => {
    const records = await writeRecords(
      task,
      Array.from({ length: 9000 }, (_, n) => [`"${n}\n`, n]),
    );
    expect((await openRecords(task, records)).get('"8999\n').parse()).toBe(8999);
    const fingerprints = await (await readDocumentHashes(task, [records])).toArray();
    expect(new Set(fingerprints.map(({ hash }) => hash)).size).toBe(9000);
    expect(fingerprints.at(-1)).toMatchObject({ id: '"8999\n', bytes: 5 });
  }));

// A destination from outside, on the public API alone, and what the contract says of faulty ones.
import { asDocuments, exportRows, model, readInput, sequence, z } from '../../../index';
import { indexProcessor } from '../../../releases/staging/index-processor';
import { destinationContract } from '../../../testing';
import { addConnector, openRecords } from '../../../toolkit';
import { given } from '../../support/documents-pipeline';
import { inProcess, tempFolder } from '../../support/workspace';

/** Keeps each build's partitions in memory. Readers follow the record. */
function inMemory(spoil = (_destination, _state) => ({})) {
  const state = { loads: new Map(), record: { version: '0', builds: [] } };
  const keyOf = ({ run, type }) => `${run} ${type}`;
  const rowsOf = (build) => state.loads.get(keyOf(build))?.flat();
  const liveOf = (type) => state.record.builds.find((build) => build.type === type && build.state === 'live');
  const destination = {
    name: 'memory',
    keepsReplaced: true,
    stage: {
      begin: async ({ type }, { run }) => (state.loads.set(keyOf({ run: run.id, type }), []), {}),
      async write({ type }, documents, task) {
        const reader = await openRecords(task, documents);
        const rows = [...reader.ids()].map((id) => JSON.parse(reader.get(id).bytes));
        state.loads.get(keyOf({ run: task.run.id, type }))[task.partition] = rows;
      },
      finish: async () => undefined,
    },
    async verify(build) {
      if (rowsOf(build)?.length !== build.documents) throw new Error('It is not whole.');
    },
    async publish({ basis, builds }) {
      if (basis.version !== state.record.version) return false;
      state.record = { version: `${Number(basis.version) + 1}`, builds };
      return true;
    },
    async remove(loads) {
      for (const key of state.loads.keys()) {
        const [run, type] = key.split(' ');
        const isMeant = loads.some((load) => load.run === run && (load.type ?? type) === type);
        if (isMeant && liveOf(type)?.run !== run) state.loads.delete(key);
      }
    },
    readRecord: async () => state.record,
    countLive: async ({ type }) => liveOf(type)?.documents,
  };
  const open = () => ({ ...destination, ...spoil(destination, state) });
  return {
    destination: {
      takes: 'documents',
      addressSetting: 'vault',
      settings: z.object({ vault: z.string().optional() }),
      open,
    },
    settings: { vault: 'memory:' },
    read: (type) => (liveOf(type) && rowsOf(liveOf(type))) ?? [],
  };
}

for (const { name, run } of destinationContract(inMemory)) test(name, run);

test.each([
  ['counts nothing', 'verify fails', 'A wrong count', () => ({ verify: async () => undefined })],
  ['removes nothing', 'verify fails', 'A removed build', () => ({ remove: async () => undefined })],
  [
    'takes any change',
    'publish changes nothing',
    'A stale change',
    (sound, state) => ({ publish: (change) => sound.publish({ ...change, basis: state.record }) }),
  ],
])('the contract fails a destination that %s', async (_, check, message, spoil) => {
  const { run } = destinationContract(() => inMemory(spoil)).find(({ name }) => name.startsWith(check));
  await expect(run()).rejects.toThrow(message);
});

test("an added connector's destination is a flag of index and publish", async () => {
  const { destination, settings, read } = inMemory();
  addConnector({ name: 'Vault', example: 'memory:', owns: (address) => address === 'memory:', destination });
  const pipeline = sequence(readInput(model('Row', { id: 'string' })), exportRows(asDocuments('row', { id: 'id' })));
  await inProcess(pipeline, undefined, { ...settings, input: [`${tempFolder({ 'a.csv': 'id\nx\ny\n' })}/a.csv`] });
  expect(read('row')).toEqual([{ id: 'x' }, { id: 'y' }]);
});

describe('two destinations that start from a base', () => {
  const pipelineWith = (begin) => {
    const factories = ['left', 'right'].map((name) => ({
      takes: 'documents',
      addressSetting: name,
      settings: z.object({ [name]: z.string().optional() }),
      open: () => {
        const sound = inMemory().destination.open();
        const stage = {
          begin,
          findBase: async () => undefined,
          write: async () => undefined,
          finish: async () => undefined,
        };
        return { ...sound, name, stage };
      },
    }));
    return (settings) =>
      inProcess(
        given.andThen(indexProcessor(factories)),
        { type: 'row', partitions: [{ a: {} }] },
        { left: 'l', ...settings },
      );
  };

  test('are refused before any work, unless every document is sent', async () => {
    const begin = jest.fn(async () => ({}));
    const run = pipelineWith(begin);
    await expect(run({ right: 'r' })).rejects.toThrow(/left and right each start from their own last release/);
    expect(begin).not.toHaveBeenCalled();
    await run({ right: 'r', full: true });
    await run({});
    expect(begin).toHaveBeenCalledTimes(3);
  });

  test('are refused if one takes a base in spite of --full', async () => {
    const begin = jest.fn(async () => ({})).mockResolvedValueOnce({ base: { key: 'fingerprints' } });
    await expect(pipelineWith(begin)({ right: 'r', full: true })).rejects.toThrow('Load them in separate runs');
  });
});

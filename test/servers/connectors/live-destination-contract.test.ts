import { elasticsearch } from '../../../connectors/elasticsearch/connector';
import { liveDestinationContract } from '../../../testing';
import { call, deleteIndices } from '../../support/search';
import { engines } from '../../support/servers';

const made = [];
afterAll(async () => {
  for (const [url, type] of made) await deleteIndices(url, `${type}*,centric-rejects-${type}*`);
});

/** `spoil` may replace members of the live destination. */
const subjectAt = (url, spoil = (_sound) => ({})) => ({
  connector: {
    ...elasticsearch,
    async liveDestination(settings, context) {
      const sound = await elasticsearch.liveDestination(settings, context);
      return {
        ...sound,
        // Each check ends by detaching its sync, which tells what there is to delete.
        detach: (type, sync) => (made.push([url, type]), sound.detach(type, sync)),
        ...spoil(sound),
      };
    },
  },
  settings: { search: url },
  read: async (type) => ((await call(url, `${type}/_search`)).hits?.hits ?? []).map((hit) => hit._source),
});

describe.each(engines)('$name', ({ url }) => {
  for (const { name, run } of liveDestinationContract(() => subjectAt(url))) test(name, run);
});

const withIndex = (spoil) => (sound) => ({
  findLive: async (type) => (await sound.findLive(type)).map((index) => ({ ...index, ...spoil(index) })),
});

const withWrite = (spoil) =>
  withIndex((index) => ({ attach: async (options) => ({ write: spoil(await index.attach(options)) }) }));

let counter = 1n;

test.each([
  [
    'ignores versions',
    'the latest version wins',
    'An earlier version must be outdated',
    withWrite((writer) => (changes) => writer.write(changes, ++counter)),
  ],
  [
    'keeps a refusal to itself',
    'a document is stored',
    'neither stored nor refused',
    withWrite((writer) => async (changes, version) => ({
      ...(await writer.write(changes, version)),
      rejected: new Map(),
    })),
  ],
  [
    'lets an earlier writer go on',
    'attach takes an index over',
    'The writer of an earlier attach must fail',
    withIndex((index) => ({
      attach: async (options) => (await index.attach(options), index.openWriter(options.signal)),
    })),
  ],
  [
    'ignores the versions of rejects',
    'rejects are listed',
    'An earlier version has won',
    withIndex(({ rejects }) => ({ rejects: { ...rejects, put: (documents) => rejects.put(documents, 6n) } })),
  ],
  [
    'takes a checkpoint of any revision',
    'a checkpoint is replaced',
    'A stale revision was accepted',
    ({ checkpoints }) => ({
      checkpoints: {
        ...checkpoints,
        write: async (sync, record, revision) =>
          checkpoints.write(sync, record, revision && (await checkpoints.read(sync))?.revision),
      },
    }),
  ],
])('the contract fails a destination that %s', async (_, check, message, spoil) => {
  const { run } = liveDestinationContract(() => subjectAt(engines[0].url, spoil)).find(({ name }) =>
    name.startsWith(check),
  );
  await expect(run()).rejects.toThrow(message);
});

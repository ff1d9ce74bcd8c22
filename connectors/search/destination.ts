import type { Client } from '@elastic/elasticsearch';
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';
import { openRecords } from '../documents/record-reader';
import type { Destination, Documents, Target } from '../release/documents';
import { moveAliases } from './aliases';
import { bulkIndex } from './bulk';
import { searchClient, type SearchConnection } from './client';
import { attempting } from './errors';
import { aliasName, describeIndices, indexName, MARK_FORMAT, type Mark } from './indices';
import { flatSettings, overlay } from './mappings';

const BULK_BYTES = 4 * 2 ** 20;
const WHILE_LOADING = {
  'index.refresh_interval': '-1',
  'index.auto_expand_replicas': 'false',
  'index.number_of_replicas': 0,
};

/** Exists only while the run loads, so no other run's attempt, and no late one, can write to the index. */
const loadingAlias = (target: Target, { run }: Task): string => `loading-${indexName(target, run.id)}`;

async function makeRoom(client: Client, target: Target, { run }: Task): Promise<'ready' | 'absent'> {
  const index = indexName(target, run.release);
  const alias = aliasName(target);
  if ((await describeIndices(client, alias)).some(({ name }) => name === alias)) {
    throw new TerminalError(
      `"${alias}" is an index, and centric needs that name for an alias.`,
      'Delete it, or use another name.',
    );
  }
  const [existing] = await describeIndices(client, index);
  if (!existing) return 'absent';
  const { mark, aliases } = existing;
  const ours = mark?.type === target.type && mark.scope === target.scope;
  if (ours && mark.run === run.id) return 'ready';
  if (!ours || aliases.some((name) => !name.startsWith('loading-'))) {
    throw new TerminalError(
      `The index ${index} exists and is ${ours ? 'published' : 'not from this pipeline'}.`,
      'Choose another --release.',
    );
  }
  await client.indices.delete({ index });
  return 'absent';
}

function finalSettings({ index }: Documents): Record<string, unknown> {
  const wanted = flatSettings(index?.settings);
  const replicas = wanted['index.number_of_replicas'];
  return {
    'index.refresh_interval': wanted['index.refresh_interval'] ?? null,
    'index.number_of_replicas': replicas ?? 0,
    'index.auto_expand_replicas': wanted['index.auto_expand_replicas'] ?? (replicas === undefined ? '0-1' : 'false'),
  };
}

/** Loads `<type>_<scope>_<release>`, and publishes it under the alias `<type>`. */
export function searchDestination(connection: SearchConnection): Destination {
  const { url } = connection;
  async function using(task: Task, action: string, work: (client: Client) => Promise<void>): Promise<void> {
    const client = await task.context.use(searchClient(connection));
    await attempting(url, action, () => work(client));
  }

  return {
    prepare(documents, task) {
      const { type, scope, index: definition } = documents;
      const index = indexName(documents, task.run.release);
      const mark: Mark = { format: MARK_FORMAT, type, scope, release: task.run.release, run: task.run.id };
      return using(task, `create ${index}`, async (client) => {
        if ((await makeRoom(client, documents, task)) === 'ready') return;
        await client.indices.create({
          index,
          settings: { ...flatSettings(definition?.settings), ...WHILE_LOADING },
          mappings: overlay(definition?.mappings ?? {}, { _meta: { centric: mark } }),
          aliases: { [loadingAlias(documents, task)]: {} },
        });
      });
    },

    load: (target, documents, task) =>
      using(task, 'load documents', async (client) => {
        const bulk = { client, url, alias: loadingAlias(target, task), signal: task.signal };
        for await (const { records } of (await openRecords(task, documents)).blocks(BULK_BYTES))
          await bulkIndex(bulk, records);
      }),

    seal(documents, task) {
      const index = indexName(documents, task.run.release);
      return using(task, `finish ${index}`, async (client) => {
        await client.indices.deleteAlias({ index, name: loadingAlias(documents, task) }, { ignore: [404] });
        await client.indices.putSettings({ index, settings: finalSettings(documents) });
        await client.indices.refresh({ index }, { signal: task.signal });
      });
    },

    verify(expected, task) {
      const index = indexName(expected, task.run.release);
      return using(task, `count ${index}`, async (client) => {
        const [known] = await describeIndices(client, index);
        if (known?.mark?.run !== task.run.id) {
          throw new TerminalError(
            `The index ${index} was deleted or replaced during the run.`,
            'Run again, with a --release of its own.',
          );
        }
        const { count } = await client.count({ index });
        if (count !== expected.documents) {
          throw new TerminalError(
            `The index ${index} holds ${count} documents, and ${expected.documents} were built.`,
            'Check that no two documents share an id, and that nothing else writes to the index.',
          );
        }
      });
    },

    publish: (targets, task) =>
      using(task, 'move the aliases', (client) => moveAliases(client, targets, task.run.release)),
  };
}

import { rangesContract } from '../../../testing';
import { Sql, sql, SnapshotLost } from '../../../toolkit';
import { databaseSubjects } from '../../support/wrapped-postgres';

const subjectOf = databaseSubjects();

describe('PostgreSQL', () => {
  for (const { name, run } of rangesContract(subjectOf())) test(name, run);
});

const withRead = (spoil) => (source) => ({ ...source, ranges: { ...source.ranges, read: spoil(source.ranges.read) } });

const withReader = (spoil) =>
  withRead(
    (read) => (task, tables, snapshot, work) =>
      read(task, tables, snapshot, (reader) => work({ ...reader, ...spoil(reader) })),
  );

const ignoringLastValue = withReader(({ hash }) => ({ hash: (values) => hash(values.slice(0, -1)) }));

test.each([
  ['ignores a value in a hash', 'a hash changes', 'has missed that seen became', ignoringLastValue],
  ['ignores a value in a digest', "a spec's ranges", 'The wrong digests have changed', ignoringLastValue],
  [
    'hashes the texts of values joined together',
    'a hash tells apart',
    'have the hash of another pair',
    withReader(() => ({
      hash: (values) => sql`hashtextextended(concat(${Sql.join(values.map(([value]) => value))}), 0)`,
    })),
  ],
  [
    'adds up the hashes of values',
    'a sum of hashes',
    'has missed a swap',
    withReader(({ hash }) => ({
      hash: (values) =>
        Sql.join(
          values.map((value) => sql`${hash([value])} / 4`),
          ' + ',
        ),
    })),
  ],
  [
    'matches each column of a key apart',
    'isAmong matches all columns',
    'has found other rows',
    withReader(({ isAmong }) => ({
      isAmong: (values, keys) =>
        Sql.join(
          values.map((value, at) =>
            isAmong(
              [value],
              keys.map((key) => [key[at]]),
            ),
          ),
          ' AND ',
        ),
    })),
  ],
  [
    'gives each reader a snapshot of its own',
    'readers that join',
    'has seen a commit after the shared snapshot',
    withRead((read) => (task, tables, _, work) => read(task, tables, undefined, work)),
  ],
  [
    'takes a new snapshot for one that is lost',
    'a snapshot that has ended',
    'was read as another',
    withRead(
      (read) => (task, tables, snapshot, work) =>
        read(task, tables, snapshot, work).catch((error) =>
          error instanceof SnapshotLost ? read(task, tables, undefined, work) : Promise.reject(error),
        ),
    ),
  ],
])('the contract fails a source that %s', async (_, check, message, spoil) => {
  const { run } = rangesContract(subjectOf(spoil)).find(({ name }) => name.startsWith(check));
  await expect(run()).rejects.toThrow(message);
});

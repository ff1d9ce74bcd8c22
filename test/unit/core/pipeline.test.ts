import { setTimeout as sleep } from 'node:timers/promises';
import { compile } from '../../../core/pipeline/compile';
import { eachPartition, forEach, parallel, processor, sequence, TerminalError, when, z } from '../../../index';
import { until } from '../../support/cli';
import { inProcess } from '../../support/workspace';

const from = (name, convert) =>
  processor({ name, inject: () => ({ source: () => [], output: ({ input }) => convert(input) }) });
const length = from('length', (text) => text.length);
const twice = from('twice', (n) => n * 2);
const words = from('words', (text) => text.split(' '));

const scale = processor({
  name: 'scale',
  settings: z.object({ factor: z.number().default(10) }),
  inject: (_, { factor }) => ({
    source: (numbers) => numbers,
    transform: (n) => n * factor,
    output: ({ partitions }) => partitions,
  }),
});
const collect = processor({
  name: 'collect',
  inject: () => ({
    source: (partitions, task) => Promise.all(eachPartition(partitions).map((partition) => task.read(partition))),
    output: ({ items }) => items,
  }),
});

describe('operators', () => {
  test('sequence, parallel and forEach hand values on in order', async () => {
    const pipeline = sequence(words, forEach('word', sequence(length, parallel(twice, twice.andThen(twice)))));
    expect(await inProcess(pipeline, 'a bcd')).toEqual([
      [2, 4],
      [6, 12],
    ]);
  });

  test('when takes one branch, and without an otherwise passes its input on', async () => {
    const isBig = { name: 'is-big', settings: z.object({ limit: z.number() }), test: (n, { limit }) => n > limit };
    const pipeline = forEach(
      'n',
      parallel(
        when(isBig, twice),
        when(
          isBig,
          twice,
          from('negate', (n) => -n),
        ),
      ),
    );
    expect(await inProcess(pipeline, [1, 7], { limit: 5 })).toEqual([
      [1, -1],
      [14, 14],
    ]);
  });

  test('a pipeline compiles to plain data, with an id for each place of a processor', () => {
    const { plan } = compile(sequence(twice, forEach('n', twice)).tree);
    expect(JSON.parse(JSON.stringify(plan))).toEqual({
      kind: 'sequence',
      steps: [
        { kind: 'processor', id: '1-twice', name: 'twice', streams: false },
        {
          kind: 'for-each',
          name: 'n',
          body: { kind: 'processor', id: '2-twice', name: 'twice', after: 'twice', streams: false },
        },
      ],
    });
  });
});

describe('processors', () => {
  test('get their settings, with defaults', async () => {
    expect(await inProcess(scale.andThen(collect), [1, 2])).toEqual([10, 20]);
    expect(await inProcess(scale.andThen(collect), [1, 2], { factor: 3 })).toEqual([3, 6]);
  });

  test('all wrong settings are named at once, before any work', async () => {
    const source = jest.fn();
    const needy = processor({
      name: 'needy',
      settings: z.object({ gen3Host: z.string() }),
      inject: () => ({ source, output: source }),
    });
    await expect(inProcess(needy.andThen(scale), [], { factor: 'x', factr: 1 })).rejects.toThrow(
      /"factr" is not a setting.*--gen3-host is missing; --factor: /,
    );
    expect(source).not.toHaveBeenCalled();
  });

  test('one part can be replaced, and the original stays as it was', async () => {
    const pipeline = scale.andThen(collect);
    const plusOne = scale.with((original) => ({ transform: (n, task) => original.transform(n, task) + 1 }));
    expect(await inProcess(pipeline.replace(scale, plusOne), [1, 2])).toEqual([11, 21]);
    expect(await inProcess(pipeline, [1, 2])).toEqual([10, 20]);
    expect(() => pipeline.replace(twice, twice)).toThrow('has no processor "twice". Replace one of: scale, collect');
  });

  test('more partitions than one history should hold still all run, once each', async () => {
    const numbers = Array.from({ length: 230 }, (_, n) => n);
    expect(await inProcess(scale.andThen(collect), numbers)).toEqual(numbers.map((n) => n * 10));
  });

  test('an output too large for Temporal is refused', async () => {
    await expect(
      inProcess(
        from('big', () => 'x'.repeat(600_000)),
        0,
      ),
    ).rejects.toThrow('output of big is too large');
  });
});

describe('overlap', () => {
  function recorded(streams: boolean | 'source', lastMayEnd: (events: string[]) => unknown) {
    const events: string[] = [];
    const build = scale.with(() => ({
      async transform(n) {
        if (n === 2) await lastMayEnd(events);
        events.push(`built ${n}`);
        return n;
      },
    }));
    const load = processor({
      name: 'load',
      streams,
      inject: () => ({
        source: (input) => (streams === 'source' && events.push('began'), eachPartition(input)),
        sink: async (partition, task) => void events.push(`loaded ${await task.read(partition)}`),
        finish: () => void events.push('finished'),
        output: () => events,
      }),
    });
    return inProcess(build.andThen(load), [1, 2]);
  }

  test('a streaming processor loads one partition while the next is being built', async () => {
    const events = await recorded(true, (events) => until(() => events.includes('loaded 1')));
    expect(events).toEqual(['built 1', 'loaded 1', 'built 2', 'loaded 2', 'finished']);
  });

  test('one whose source alone streams begins early, and loads late', async () => {
    const events = await recorded('source', (events) => until(() => events.includes('began')).then(() => sleep(200)));
    expect(events.indexOf('built 2')).toBe(2);
    expect(events.slice(3, 5).sort()).toEqual(['loaded 1', 'loaded 2']);
  });

  test('any other waits for all of them', async () => {
    const events = await recorded(false, () => sleep(200));
    expect(events.slice(0, 2)).toEqual(['built 1', 'built 2']);
  });

  test('a failure ends the run, though another branch is still waiting', async () => {
    const waits = scale.with(() => ({ source: (_, task) => until(() => task.signal.aborted).then(() => []) }));
    const fails = scale.with(() => ({ transform: () => Promise.reject(new TerminalError('Broken.', 'Mend it.')) }));
    await expect(inProcess(parallel(waits, fails), [1])).rejects.toThrow('Broken. Mend it.');
  });
});

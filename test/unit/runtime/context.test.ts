import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { newRun } from '../../../core/run/new-run';
import { createContext } from '../../../index';
import { loadJson, storeJson } from '../../../toolkit';
import { tempFolder } from '../../support/workspace';

let home, context;
beforeEach(() => (context = createContext({ home: (home = tempFolder()) })));
afterEach(() => context.close());

const site = { run: newRun('p', {}, new Date()), branches: [], processor: { id: '1-p', name: 'p' } };
const assignment = (partition = 0) => ({ site, part: 'transform', partition, signal: new AbortController().signal });

describe('once', () => {
  test('a retry finds committed work, even in another process, and skips it', async () => {
    await context.once(assignment(), () => 'first');
    const other = createContext({ home });
    const work = jest.fn();
    expect((await other.once(assignment(), work)).value).toBe('first');
    expect(work).not.toHaveBeenCalled();
    await other.close();
  });

  test('of two attempts side by side one wins, both return its result, and the other leaves no file', async () => {
    const results = await Promise.all(
      ['a', 'b'].map((name) => context.once(assignment(), (task) => storeJson(task, name))),
    );
    expect(results[0]).toEqual(results[1]);
    expect((await context.store.list('runs')).filter((key) => key.endsWith('.json'))).toEqual([results[0].value.key]);
  });

  test('a failed attempt commits nothing', async () => {
    await expect(
      context.once(assignment(), (task) => storeJson(task, 1).then(() => Promise.reject(new Error('no')))),
    ).rejects.toThrow('no');
    expect(await context.store.list('runs')).toEqual([]);
    expect(readdirSync(context.scratch)).toEqual([]);
  });

  test('a damaged file is named', async () => {
    const { value: file } = await context.once(assignment(), (task) => storeJson(task, 'abc'));
    writeFileSync(context.store.locate(file.key), '"abd"');
    await expect(context.once(assignment(1), (task) => loadJson(task, file))).rejects.toThrow(
      `damaged: ${context.store.locate(file.key)}`,
    );
  });

  test('what is stored is private to its owner', async () => {
    await context.once(assignment(), (task) => storeJson(task, 1));
    const paths = readdirSync(home, { recursive: true }).filter((path) => String(path).startsWith('store'));
    expect(paths.length).toBeGreaterThan(4);
    expect(paths.filter((path) => statSync(join(home, String(path))).mode & 0o077)).toEqual([]);
  });
});

describe('resources', () => {
  test('open lazily and once, and close once, in reverse order', async () => {
    const events = [];
    const resource = (key) => ({
      key,
      open: () => events.push(`open ${key}`),
      close: () => events.push(`close ${key}`),
    });
    await Promise.all([context.use(resource('a')), context.use(resource('a'))]);
    await context.use(resource('b'));
    await context.close();
    await context.close();
    expect(events).toEqual(['open a', 'open b', 'close b', 'close a']);
  });

  test('one that failed to open is tried again', async () => {
    const open = jest.fn().mockRejectedValueOnce(new Error('down')).mockResolvedValue('up');
    await expect(context.use({ key: 'a', open })).rejects.toThrow('down');
    expect(await context.use({ key: 'a', open })).toBe('up');
  });
});

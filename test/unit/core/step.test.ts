import { chain, step } from '../../../index';

const double = step({ description: 'Double', handler: (n: number) => n * 2 });
const increment = step({ description: 'Increment', handler: (n: number) => n + 1 });
const print = step({ description: 'Print', handler: (n: number) => `<${n}>` });

test('chain and andThen run steps in order', () => {
  expect(chain(double, increment, double).andThen(print).run(3)).toBe('<14>');
});

test('on request, each step dumps what it produced', () => {
  const dump = jest.fn();
  chain(double, increment).andThen(print).run(3, dump);
  expect(dump.mock.calls).toEqual([
    ['Double', 6],
    ['Increment', 7],
    ['Print', '<7>'],
  ]);
});

test('a posthandler runs after its handler, and chooses what is dumped', () => {
  const seen = [];
  const secret = step({
    description: 'Secret',
    handler: (name: string) => ({ name, password: 'x' }),
    posthandler({ name }, dump) {
      seen.push(name);
      dump?.(name);
    },
  });
  const dump = jest.fn();
  secret.run('a');
  secret.run('b', dump);
  expect(seen).toEqual(['a', 'b']);
  expect(dump.mock.calls).toEqual([['Secret', 'b']]);
});

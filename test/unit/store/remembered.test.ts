import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { remembered } from '../../../connectors/context/remembered';
import { createContext } from '../../../index';
import { tempFolder } from '../../support/workspace';

test('a value lasts from run to run, until its version changes or its file is damaged', async () => {
  const home = tempFolder();
  let computed = 0;
  function ask(version) {
    const context = createContext({ home });
    return remembered(context, '/a name', version, async () => ({ n: ++computed })).finally(() => context.close());
  }
  expect([await ask('a'), await ask('a'), await ask('b')]).toEqual([{ n: 1 }, { n: 1 }, { n: 2 }]);
  const [path, ...others] = readdirSync(join(home, 'cache')).map((name) => join(home, 'cache', name));
  expect(others).toEqual([]);
  writeFileSync(path, readFileSync(path, 'utf8').replace('"n":2', '"n":7'));
  expect(await ask('b')).toEqual({ n: 3 });
});

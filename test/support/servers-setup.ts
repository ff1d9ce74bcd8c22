import { findNeededServers } from './servers-needed';
import { startTestServers } from './servers-start';

export default async function setUp() {
  // The sequencer has left the files of this run here.
  const { variables, stop } = await startTestServers(findNeededServers(Reflect.get(globalThis, 'chosenTestFiles')));
  const before = Object.keys(variables).map((name) => [name, process.env[name] ?? '']);
  Object.assign(process.env, variables);
  // Jest's only channel from set-up to teardown is the global object.
  Reflect.set(globalThis, 'stopTestServers', () => {
    // In watch mode the next set-up runs in this same process.
    Object.assign(process.env, Object.fromEntries(before));
    return stop();
  });
}

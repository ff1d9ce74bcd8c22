// Keeps the test servers up between test runs, until it is ended: npx jiti test/support/servers-up.ts
import { startTestServers } from './servers-start';

void startTestServers().then(({ variables, stop }) => {
  for (const [name, value] of Object.entries(variables)) console.log(`export ${name}='${value}'`);
  console.error(`The servers are up. Stop them with Ctrl-C, or with: kill ${process.pid}`);
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, stop);
});

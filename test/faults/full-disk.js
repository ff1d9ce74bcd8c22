// Preloaded into a worker where no small disk can be mounted: while the ballast is there, the store takes no new file.
const { existsSync } = require('node:fs');
const files = require('node:fs/promises');
const { dirname } = require('node:path');

const ballast = process.env.FULL_DISK_BALLAST;

for (const [name, position] of Object.entries({ link: 1, rename: 1, copyFile: 1, writeFile: 0 })) {
  const original = files[name];
  files[name] = (...args) =>
    String(args[position]).startsWith(dirname(ballast)) && existsSync(ballast)
      ? Promise.reject(Object.assign(new Error(`ENOSPC: no space left on device, ${name}`), { code: 'ENOSPC' }))
      : original(...args);
}

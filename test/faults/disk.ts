import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const MEGABYTES = 32;

/** A disk for the store that can be filled: a small tmpfs where mounting is allowed, and else a pretence in the workers. */
export function smallDisk(folder: string) {
  mkdirSync(folder);
  const ballast = join(folder, 'ballast');
  const mount = () => spawnSync('mount', ['-t', 'tmpfs', '-o', `size=${MEGABYTES}m`, 'tmpfs', folder]).status === 0;
  const mounted = !process.env.FAULT_NO_MOUNT && mount();
  // It unmounts when its input ends, and so also after Ctrl-C.
  const unmounter = mounted && spawn('sh', ['-c', 'read line; umount -l "$0"', folder], { detached: true });
  const preload = {
    NODE_OPTIONS: `--require ${JSON.stringify(join(__dirname, 'full-disk.js'))}`,
    FULL_DISK_BALLAST: ballast,
  };
  return {
    store: join(folder, 'store'),
    workerEnv: mounted ? {} : preload,
    fill() {
      try {
        writeFileSync(ballast, Buffer.alloc(mounted ? MEGABYTES * 2 ** 20 : 0), { flag: 'a' });
      } catch (error) {
        if (error.code !== 'ENOSPC') throw error;
      }
    },
    free: () => rmSync(ballast, { force: true }),
    close: () => unmounter && (unmounter.stdin.end(), once(unmounter, 'close')),
  };
}

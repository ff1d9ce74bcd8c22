import { codeOf } from '../core/errors';

/** Whether no process has this id. A process of another user counts as alive. */
export function isDead(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}

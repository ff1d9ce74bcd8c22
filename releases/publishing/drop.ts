import { z } from 'zod';
import type { Task } from '../../core/context';
import { TerminalError } from '../../core/errors';

/** A release that lost this share of its documents or rows more likely met a broken source than a real change. */
export const DEFAULT_MAX_DROP = 50;

export const maxDrop = z.number().min(0).max(100).optional().meta({
  description:
    'the share of its documents that an index may lose, or of its rows a view (default: 50, and for --out 100)',
  placeholder: 'PERCENT',
});

export const resuming = ({ run }: Task): string => `centric resume ${run.release}`;

export interface Drop {
  readonly of: string;
  readonly from: number;
  readonly to: number;
  /** What was counted and where, for the message. */
  readonly unit: string;
}

/** Fails if the drop is over `allowed` percent. The error suggests `command`, to which it adds a higher limit. */
export function refuseDrop({ of, from, to, unit }: Drop, allowed: number, command: string): void {
  if ((from - to) * 100 <= from * allowed) return;
  throw new TerminalError(
    `${of} would drop from ${from} to ${to} ${unit}, and --max-drop allows ${allowed}%.`,
    `Check the source. If the drop is right: ${command} --max-drop 100`,
    { isGate: true },
  );
}

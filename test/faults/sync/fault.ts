import type { Round } from './round';

export interface SyncFault {
  name: string;
  /** Whether it must, or may, lead to a release. No other fault may, since a release would hide what the stream has lost. */
  rebuilds?: true | 'perhaps';
  /** What cannot be read for a while. */
  interrupts?: 'database' | 'index';
  /** The round's spec must have a step. */
  needsStep?: boolean;
  /** It takes so long that later seeds seldom draw it. */
  isRare?: boolean;
  strike(round: Round): Promise<unknown>;
}

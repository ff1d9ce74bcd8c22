import type { Context, Task } from '../../core/context';
import type { Settings } from '../../core/pipeline/plan';
import type { Addresses } from '../../core/settings/addresses';
import type { DestinationFactory } from '../../releases/destination';
import type { ReadOptions } from '../files/options';
import type { Finding } from './finding';
import type { LiveDestination } from './live-destination';
import type { Source } from './source';

/** What `centric doctor` asks about an address. */
export interface Checkup extends Pick<Task, 'context' | 'signal'> {
  readonly use: 'read' | 'write';
  /** The flag that gave the address, for messages. */
  readonly flag: string;
  /** All the settings that the command was given. */
  readonly settings: Settings;
}

/** One kind of outside system. It offers a source, a destination, or both. */
export interface Connector extends Addresses {
  /** Its name in messages, such as "PostgreSQL". */
  readonly name: string;
  /** What its addresses look like, for messages: "a postgres:// URL". */
  readonly example: string;
  /** The tables at an address. `options` say how to read files. */
  source?(address: string, options: ReadOptions): Source;
  readonly destination?: DestinationFactory;
  /** Opens its destination for a sync, which is called only if the settings have that destination's address. */
  liveDestination?(settings: Settings, context: Context): Promise<LiveDestination>;
  /** What `centric doctor` reports. It may throw, which is a failure too. Default: opens the source's catalogue. */
  check?(address: string, checkup: Checkup): AsyncIterable<Finding>;
  /** The one server that an address names, so that a run which waits for it can say that it is down. */
  serverAt?(address: string): { readonly host: string; readonly port: number } | undefined;
  /** Loads its driver, while a worker has nothing else to do. */
  preload?(): Promise<unknown>;
}

import type { Context } from '../../core/context';
import { UsageError } from '../../core/errors';
import type { Settings } from '../../core/pipeline/plan';
import type { Connector } from '../api/connector';
import type { LiveDestination } from '../api/live-destination';
import { connectors } from './list';

/** The first connector that a sync can write to, and whose address the settings have. */
export const liveConnectorFor = (settings: Settings): Connector | undefined =>
  connectors().find(
    (connector) =>
      'liveDestination' in connector &&
      connector.destination !== undefined &&
      settings[connector.destination.addressSetting] !== undefined,
  );

export async function openLiveDestination(settings: Settings, context: Context): Promise<LiveDestination> {
  const destination = await liveConnectorFor(settings)?.liveDestination?.(settings, context);
  if (destination) return destination;
  throw new UsageError('--search is missing.', 'Give the address of the search engine.');
}

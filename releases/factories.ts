// Turns a list of destination factories into settings, and the values of those settings into destinations.
import { z } from 'zod';
import type { Settings } from '../core/pipeline/plan';
import { flagOf } from '../core/settings/settings';
import type { DestinationFactory } from './destination';

const shapeOf = (schemas: readonly (z.ZodObject | undefined)[]): z.ZodRawShape =>
  Object.fromEntries(schemas.flatMap((schema) => Object.entries(schema?.shape ?? {})));

/** The factories whose address is given. */
export const givenIn = <F extends DestinationFactory>(factories: readonly F[], settings: Settings): F[] =>
  factories.filter(({ addressSetting }) => settings[addressSetting] !== undefined);

export const openAll = <F extends DestinationFactory>(
  factories: readonly F[],
  settings: Settings,
): ReturnType<F['open']>[] => givenIn(factories, settings).map((one) => one.open(settings) as ReturnType<F['open']>);

/** The settings that say where releases are. At least one address must be given. */
export function addressSettingsOf(factories: readonly DestinationFactory[]): z.ZodObject {
  const flags = factories.map(({ addressSetting }) => flagOf(addressSetting)).join(', ');
  return z
    .object(shapeOf(factories.map(({ settings }) => settings)))
    .refine((given) => givenIn(factories, given).length, `a destination is needed: one or more of ${flags}`);
}

/** The address settings, and those that say how documents are loaded. */
export function loadSettingsOf(factories: readonly DestinationFactory[]): z.ZodObject {
  return addressSettingsOf(factories).safeExtend({
    ...shapeOf(factories.map(({ loadSettings }) => loadSettings)),
    full: z.boolean().default(false).describe('build and send every document, not only those that changed'),
  });
}

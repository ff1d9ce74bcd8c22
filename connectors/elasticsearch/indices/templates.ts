import type { Client } from '@elastic/elasticsearch';
import { byKey } from '../../../core/collections';
import { ifAvailable } from '../client/errors';
import { flatSettings, type Json } from '../../../releases/mappings/mappings';

const matches = (pattern: string, index: string): boolean =>
  new RegExp(`^${pattern.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`).test(index);

/** Reads the settings that templates give a new index of this name, or undefined if this user may not see them. */
export async function readTemplateSettings(client: Client, index: string): Promise<Json | undefined> {
  const simulated = await ifAvailable(client.indices.simulateIndexTemplate({ name: index }));
  if (simulated === undefined) return undefined;
  const { template } = simulated as Partial<typeof simulated>;
  if (template) return flatSettings(template.settings);
  // Legacy templates count only where no other matches, and the engine does not simulate them.
  const filter_path = ['*.order', '*.index_patterns', '*.settings'];
  return Object.values((await ifAvailable(client.indices.getTemplate({ filter_path }))) ?? {})
    .filter(({ index_patterns: patterns }) => patterns.some((pattern) => matches(pattern, index)))
    .sort(byKey(({ order }) => order))
    .reduce<Json>((merged, { settings }) => ({ ...merged, ...flatSettings(settings) }), {});
}

import { checkIndex } from '../../connectors/elasticsearch/check';
import { connectionOf, searchSettings } from '../../connectors/elasticsearch/client/client';
import { failureOf, warn, type Finding } from '../../connectors/api/finding';
import type { Task } from '../../core/context';
import type { Settings } from '../../core/pipeline/plan';
import type { IndexDefinition } from '../../releases/mappings/mappings';
import { outsideRun } from '../../runtime/attempt';
import { checkSpec, sourceSettings } from '../../specs/plan/check';
import { indexDefinition } from '../../specs/plan/mappings';
import type { IndexSpec } from '../../specs/read/model';

/** Tries each spec's index on `--search`. Invalid settings are passed over here, because another check reports them. */
export async function* checkIndices(
  specs: readonly IndexSpec[],
  settings: Settings,
  caller: Pick<Task, 'context' | 'signal'>,
): AsyncIterable<Finding> {
  const [{ data: search }, { data: source }] = [searchSettings.safeParse(settings), sourceSettings.safeParse(settings)];
  const connection = specs.length && search && connectionOf(search);
  if (!connection || !source) return;
  for (const spec of specs) {
    let definition: IndexDefinition | undefined;
    try {
      // No row is read, so each JSON path is mapped as if it had no values.
      definition = indexDefinition(spec, await outsideRun(caller, (task) => checkSpec(task, spec, source)), () => []);
    } catch (error) {
      const { text, nextStep = '' } = failureOf(error);
      yield warn(`The mappings of ${spec.index} were not tried, since they derive from its tables. ${text}`, nextStep);
    }
    yield* checkIndex(connection, spec.index, definition, caller.context);
  }
}

import { executeChild, setCurrentDetails, workflowInfo } from '@temporalio/workflow';
import type { Driver, Progress } from '../core/driver';
import { work } from './retry-profiles';

function describe({ name, unit, done, total, finished }: Progress): string {
  if (total === undefined) return `- **${name}**: reading its source`;
  const share = unit === 'partition' ? `${done} of ${total} partitions` : `${done} of ${total}`;
  return `- **${name}**: ${share}${finished ? ', done' : ''}`;
}

/** Does a plan's work with activities and child workflows. */
export function temporalDriver(): Driver {
  const lines = new Map<string, string>();
  const childIds = new Set<string>();

  function childId(label: string): string {
    const readable = `${workflowInfo().workflowId}/${label.slice(0, 80)}`;
    const id = childIds.has(readable) ? `${readable}#${childIds.size}` : readable;
    childIds.add(id);
    return id;
  }

  return {
    source: (site, input) => work(site.run, `${site.processor.name} · source`).source({ site, input }),

    perform(part, site, partition, total) {
      const which = part === 'finish' ? '' : ` · partition ${partition + 1} of ${total}`;
      return work(site.run, `${site.processor.name} · ${part}${which}`)[part]({ site, partition });
    },

    branch(job, name) {
      const label = job.branches.at(-1)?.label ?? name;
      return executeChild('runBranch', {
        workflowId: childId(label),
        staticSummary: `${name} ${label.slice(0, 80)}`,
        args: [job],
      });
    },

    async batch(batch) {
      const { site, from, to, total } = batch;
      await executeChild('runBatch', {
        workflowId: childId(`${site.processor.id}-${from + 1}-${to}`),
        staticSummary: `${site.processor.name} · partitions ${from + 1} to ${to} of ${total}`,
        args: [batch],
      });
    },

    progress(key, progress) {
      lines.set(key, describe(progress));
      setCurrentDetails([...lines.values()].join('\n'));
    },
  };
}

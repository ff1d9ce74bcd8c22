import { randomUUID } from 'node:crypto';
import { Client, Connection } from '@temporalio/client';
import { servers } from './servers';

export const uniqueName = (prefix = 't') => `${prefix}${randomUUID().slice(0, 8)}`;

/** Settings that put a run on the shared Temporal, apart from those of other tests. */
export const ownQueue = () => ({
  temporalAddress: servers.temporalAddress,
  taskQueue: uniqueName('q'),
  release: uniqueName('r'),
});

const connection = Connection.lazy({ address: servers.temporalAddress });
afterAll(() => connection.close());
export const temporal = new Client({ connection });

/** The events of a workflow, and of all its children. */
export async function historiesOf(workflowId: string) {
  const history = await temporal.workflow.getHandle(workflowId).fetchHistory();
  const children = history.events.flatMap(
    (event) => event.childWorkflowExecutionStartedEventAttributes?.workflowExecution.workflowId ?? [],
  );
  return [{ workflowId, history }, ...(await Promise.all(children.map(historiesOf))).flat()];
}

/** Everything that a history holds, payloads included, as searchable text. */
export function textOf(value: unknown): string {
  if (ArrayBuffer.isView(value)) return Buffer.from(value as Uint8Array).toString();
  return typeof value === 'object' && value ? Object.values(value).map(textOf).join('\n') : String(value);
}

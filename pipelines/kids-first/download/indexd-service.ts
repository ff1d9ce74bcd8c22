import { z, type Dataset, type Task } from '../../../index';
import { readBatches, WebService, type WebServiceOptions } from '../../../toolkit';
import { IndexdRow } from '../generated/rows';

const IDS_A_REQUEST = 500;
const reply = z.array(z.looseObject({ did: z.string() }));

/** The records that an indexd service has for these ids. It leaves out those that it does not know. */
export function fetchRecords(
  task: Task,
  options: WebServiceOptions,
  ids: Dataset<{ readonly did?: string | null }>,
): Promise<Dataset<IndexdRow>> {
  const service = new WebService(task, options);
  async function* records(): AsyncGenerator<object[]> {
    const dids = (await ids.select('did').distinct().sort('did').toArray()).flatMap(({ did }) => did ?? []);
    for (let start = 0; start < dids.length; start += IDS_A_REQUEST) {
      yield await service.json('bulk/documents', { body: dids.slice(start, start + IDS_A_REQUEST), reply });
    }
  }
  return readBatches(task, `${service.address.name}/bulk/documents`, records(), IndexdRow);
}

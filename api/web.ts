export { WebService, webSettings, type WebServiceOptions } from '../connectors/http/web-service';
export { pages } from '../connectors/http/pages';
export { readBatches } from '../connectors/http/read-batches';
export { narrowing } from '../connectors/tables/narrowing';
export { annotate } from '../connectors/http/annotate';

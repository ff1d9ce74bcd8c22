// What every connector must do, as checks that any test runner can run on your own.
export type { ContractCheck } from './connectors/contract/check';
export { destinationContract } from './connectors/contract/destination';
export type { DestinationSubject } from './connectors/contract/destination-trial';
export { sourceContract, type SourceSubject } from './specs/contract/source';
export type { ContractTable } from './connectors/contract/tables';
export { changeLogContract } from './connectors/contract/change-log';
export { rangesContract } from './specs/contract/ranges';
export type { DatabaseSubject } from './connectors/contract/database-trial';
export { liveDestinationContract } from './connectors/contract/live-destination';
export type { LiveDestinationSubject } from './connectors/contract/live-destination-trial';

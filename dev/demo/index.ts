export { generateStudies, generateStudy, type StudyOptions } from './generate';
export { DCF_HOST, GEN3_HOST } from './genomic';
export { loadTables } from './load';
export { DEMO_HPO_ANCESTOR } from './ontology';
export { TABLE_NAMES, type IndexdRecord, type DemoRow, type StudyData, type DemoTableName } from './tables';
export { writeReference, writeTables } from './write';

import { fragment, pick } from '../../../toolkit';
import type { Study } from '../generated/documents';
import { StudyDetails, StudyFacts } from '../generated/facts';
import type { StudyRow } from '../generated/rows';
import { addToEach, splitAt, type FamilyStep } from './shared';

const DOMAINS = new Map([
  ['CANCER', 'Cancer'],
  ['BIRTHDEFECT', 'Birth Defect'],
  ['COVID19', 'COVID-19'],
  ['UNKNOWN', 'Unknown'],
  ['OTHER', 'Other'],
]);

export const unknownDomains = ({ domain }: StudyRow): string[] =>
  splitAt(domain, 'AND').filter((part) => !DOMAINS.has(part));

export function studyOf(row: StudyRow): Study {
  return {
    ...pick(StudyFacts, row),
    ...pick(StudyDetails, row),
    code: row.short_code,
    name: row.program && row.name ? `${row.program}: ${row.name}` : row.name,
    domain: splitAt(row.domain, 'AND').map((part) => DOMAINS.get(part) ?? part),
  };
}

export function addStudy<Before>(row: StudyRow): FamilyStep<Before, { study: Study }> {
  const study = fragment(studyOf(row));
  return addToEach('Study', () => ({ study }));
}

import type { Model } from '../../../index';
import { mappingsOf, type IndexDefinition } from '../../../toolkit';
import { FileDocument, ParticipantDocument, StudyDocument } from '../generated/documents';

function portalIndex(model: Model<unknown>, settings: Readonly<Record<string, unknown>> = {}): IndexDefinition {
  return { mappings: mappingsOf(model), settings: { 'index.mapping.nested_fields.limit': 100, ...settings } };
}

/** The analyzer that `StudyDocument.search` names. */
const AUTOCOMPLETE = {
  analysis: {
    analyzer: { autocomplete: { tokenizer: 'standard', filter: ['lowercase', 'prefixes', 'asciifolding'] } },
    filter: { prefixes: { type: 'edge_ngram', min_gram: 1, max_gram: 20 } },
  },
};

export const PARTICIPANTS = { type: 'participant_centric', index: portalIndex(ParticipantDocument) };
export const FILES = { type: 'file_centric', index: portalIndex(FileDocument) };
export const STUDIES = { type: 'study_centric', index: portalIndex(StudyDocument, AUTOCOMPLETE) };

import type { Model } from '../../../index';
import { mappingsOf, type IndexDefinition } from '../../../toolkit';

export function portalIndex(model: Model<unknown>, settings: Readonly<Record<string, unknown>> = {}): IndexDefinition {
  return { mappings: mappingsOf(model), settings: { 'index.mapping.nested_fields.limit': 100, ...settings } };
}

/** The analyzer that `StudyDocument.search` names. */
export const AUTOCOMPLETE = {
  analysis: {
    analyzer: { autocomplete: { tokenizer: 'standard', filter: ['lowercase', 'prefixes', 'asciifolding'] } },
    filter: { prefixes: { type: 'edge_ngram', min_gram: 1, max_gram: 20 } },
  },
};

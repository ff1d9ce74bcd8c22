import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { whenAborted } from '../../client/follow';
import { clip, counted } from '../../core/text/format';
import { createContext } from '../../runtime/context';
import type { DocumentExplanation, IndexFinding } from '../../sync/explain/explain';
import type { FieldDifference } from '../../sync/explain/field-differences';
import { inert } from '../../workers/logger';
import { defineCommand } from '../command';
import { jsonOption, print } from '../output';
import { SPEC_OPERAND, specOperand, theSpec } from './sync';

const SHOWN_DIFFERENCES = 20;
const SHOWN_CHARACTERS = 100;

const INDEX_STATES: Readonly<Record<IndexFinding['state'], string>> = {
  equal: 'has the same document, byte for byte.',
  differs: 'has another document.',
  missing: 'lacks the document.',
  extra: 'still has a document, which should be gone.',
  absent: 'has no such document, which is right.',
  kept: 'has a document from an earlier build.',
};

function describeSource({ row, build }: DocumentExplanation): string[] {
  if (!row.exists) return [`Row:    ${row.table} has no row with this key.`];
  const exists = `Row:    ${row.table} has a row with this key.`;
  if (row.failedFilters.length)
    return [exists, ...row.failedFilters.map(({ description }) => `Filter: ${description}`)];
  if (build.state === 'fails') return [exists, `Build:  It fails. ${build.reason.split('\n')[0] ?? ''}`];
  return [exists, `Build:  ${build.state === 'built' ? 'It gives a document.' : 'The step leaves it out.'}`];
}

function describeDifferences(differences: readonly FieldDifference[]): string[] {
  if (!differences.length) return ['The values are the same, and are spelled or ordered in another way.'];
  const show = (json = 'nothing'): string => clip(json, SHOWN_CHARACTERS);
  const lines = differences
    .slice(0, SHOWN_DIFFERENCES)
    .map(({ field, stored, fresh }) => `${field}: the index has ${show(stored)}, and a fresh build has ${show(fresh)}`);
  const more = differences.length - lines.length;
  return more ? [...lines, `--json lists ${counted(more, 'more difference')}.`] : lines;
}

function describeSync({ sync, release, reject }: IndexFinding): string[] {
  if (!sync) return [`Sync:   None keeps this index, so it shows the source as of release ${release ?? '(unknown)'}.`];
  const lines = [`Sync:   ${sync.name} has dealt with every commit before ${sync.currentAt ?? 'its first load'}.`];
  if (sync.hasOtherSpec) lines.push('        It has built this index with another version of the spec.');
  if (!reject) return lines;
  const { attempts, since, retryAt, reason } = reject;
  return [
    ...lines,
    `Reject: It has failed ${counted(attempts, 'time')} since ${since}, and is due again at ${new Date(retryAt).toISOString()}.`,
    `        ${reason.split('\n')[0] ?? ''}`,
  ];
}

function describeIndex(stored: IndexFinding | undefined): string[] {
  if (!stored) return ['Index:  Give --search to compare with the index too.'];
  const { name, state, differences, alteration } = stored;
  const details = state === 'differs' ? describeDifferences(differences) : [];
  if (alteration !== undefined)
    details.push(`Its documents may differ from those that were sent, because ${alteration}.`);
  return [
    `Index:  ${name} ${INDEX_STATES[state]}`,
    ...details.map((line) => `        ${line}`),
    ...describeSync(stored),
  ];
}

export const explainCommand = defineCommand({
  name: 'explain',
  summary: 'Say why one document is missing or wrong: its row, the filters, a fresh build, the index and the sync.',
  operands: SPEC_OPERAND,
  examples: ['centric explain shop.yaml --source postgres://localhost/shop --search http://localhost:9200 --id 3'],
  options: z.object({
    id: z.array(z.string()).meta({ description: "the document's id, or each value of its key", placeholder: 'KEY' }),
    index: z.string().optional().meta({ description: 'where the file describes several', placeholder: 'NAME' }),
    ...jsonOption,
  }),
  pipelines: specOperand,
  async action({ options, pipelines, settings, context, signal }) {
    const [{ syncOf }, { explain }, { chooseSpec }] = await Promise.all([
      import('../../client/sync'),
      import('../../sync/explain/explain'),
      import('../../specs/batch/preview'),
    ]);
    const pipeline = theSpec(pipelines, 'explain');
    const sync = syncOf(context(), pipeline, settings, { signal });
    const spec = chooseSpec(pipeline.locator ?? pipeline.name, sync.specs, options.index);
    // The document is built in a store of its own, so that no copy of it is left behind.
    const home = await mkdtemp(join(context().scratch, 'explain-'));
    const own = createContext({ home, log: context().log });
    try {
      const explanation = await Promise.race([
        explain(spec, options.id, { ...sync, context: own }),
        whenAborted(signal),
      ]);
      const lines = [...describeSource(explanation), ...describeIndex(explanation.stored)];
      print(options.json ? JSON.stringify(explanation) : lines.map((line) => inert(line)).join('\n'));
    } finally {
      await own.close();
      await rm(home, { recursive: true, force: true });
    }
  },
});

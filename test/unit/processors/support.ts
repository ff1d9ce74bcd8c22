import { join } from 'node:path';
import { createContext } from '../../../index';
import { Ledger } from '../../../connectors/store/ledger';
import { documentsIn, tempFolder, textsIn } from '../../support/workspace';

/** Runs a pipeline in this process, and returns what it counted and warned of. */
export async function figuresOf(pipeline, settings) {
  const context = createContext({ home: tempFolder() });
  const counts: Record<string, number> = {};
  const warnings: [topic: string, value: string, times: number][] = [];
  let run;
  const once = (assignment, work) => {
    run = assignment.site.run;
    return context.once(assignment, work);
  };
  try {
    await pipeline(undefined, { ...context, once }, settings);
    for await (const entry of new Ledger(context.store).entriesOf(run)) {
      for (const [name, amount] of Object.entries(entry.counts)) counts[name] = (counts[name] ?? 0) + amount;
      warnings.push(...(entry.warnings as typeof warnings));
    }
    return { counts, warnings };
  } finally {
    await context.close();
  }
}

/** Writes the files, and names them in order for `--input`. */
export function inputOf(files: Record<string, string>) {
  const folder = tempFolder(files);
  return Object.keys(files).map((name) => join(folder, name));
}

/** Runs a pipeline from `--input` to `--out`. */
export async function runToFolder(pipeline, input: string[], settings = {}) {
  const out = tempFolder();
  const figures = await figuresOf(pipeline, { input, out, ...settings });
  const parts = Object.values(textsIn(out));
  return { ...figures, parts, text: parts.join(''), documents: documentsIn(out, '') };
}

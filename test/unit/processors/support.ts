import { join } from 'node:path';
import { createContext } from '../../../index';
import { documentsIn, tempFolder, textsIn } from '../../support/workspace';

/** Runs a pipeline in this process, and returns what it counted and warned of. */
export async function figuresOf(pipeline, settings) {
  const context = createContext({ home: tempFolder() });
  const counts: Record<string, number> = {};
  const warnings: [topic: string, value: string, times: number][] = [];
  const count = (name, amount) => (counts[name] = (counts[name] ?? 0) + amount);
  const warn = (topic, value, times = 1) => warnings.push([topic, value, times]);
  const once = (assignment, work) => context.once(assignment, (task) => work(Object.assign(task, { count, warn })));
  try {
    await pipeline(undefined, { ...context, once }, settings);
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

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { createContext, SILENT } from '../../runtime/context';
import { fileSettings } from '../../connectors/files/settings';
import { warningOfLargeDocument } from '../../specs/draft/large-document';
import { defineCommand } from '../command';

const CANCEL_MILLISECONDS = 1000;

/** Indents a line of JSON without parsing it, which would round its numbers. */
function indented(line: string): string {
  let depth = 0;
  const lineBreak = (): string => `\n${'  '.repeat(depth)}`;
  return line.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|\{\}|\[\]|[{}[\],:]/g, (token) => {
    if (token.length > 1) return token;
    if (token === ':') return ': ';
    if ('{['.includes(token)) depth++;
    else if (token !== ',') depth--;
    return '}]'.includes(token) ? lineBreak() + token : token + lineBreak();
  });
}

export const previewCommand = defineCommand({
  name: 'preview',
  summary: 'Print one document of a spec. It needs no server but the source.',
  operands: { '<spec>': "a .yaml or .json document spec, or PGSync's schema.json" },
  examples: ['centric preview shop.yaml --source postgres://localhost/shop --id 1'],
  options: z.object({
    id: z.array(z.string()).meta({ description: "the document's id, or each value of its key", placeholder: 'KEY' }),
    source: z
      .string()
      .optional()
      .meta({ description: 'a database, or a folder', placeholder: 'URL|FOLDER', path: true }),
    index: z.string().optional().meta({ description: 'where the file describes several', placeholder: 'NAME' }),
    json: z.boolean().default(false).describe('print the very line that a run writes'),
    ...fileSettings,
  }),
  async action({ operands: [spec = ''], options, signal }) {
    const { preview } = await import('../../specs/batch/preview');
    const settings = z.object({ source: z.string().optional(), ...fileSettings }).parse(options);
    // A home of its own, so that a look at one document leaves no copy of it behind.
    const home = mkdtempSync(join(tmpdir(), 'centric-preview-'));
    const onWarning = (warning: string): void => void process.stderr.write(`Warning: ${warning}\n`);
    const context = createContext({ home, log: { ...SILENT, warn: (_, warning) => onWarning(warning) } });
    const remove = (): void => rmSync(home, { recursive: true, force: true });
    function exit(): never {
      remove();
      process.exit(130);
    }
    // The database's query must be cancelled first, but a step that never returns must not keep the command alive.
    signal.addEventListener('abort', () => setTimeout(exit, CANCEL_MILLISECONDS));
    try {
      const line = await preview(spec, { ...options, onWarning, signal }, context, settings);
      process.stdout.write(`${options.json ? line : indented(line)}\n`);
      const warning = warningOfLargeDocument(line);
      if (warning) onWarning(warning);
    } finally {
      await context.close().finally(remove);
      if (signal.aborted) exit();
    }
  },
});

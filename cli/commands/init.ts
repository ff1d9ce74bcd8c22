import { readFile, writeFile } from 'node:fs/promises';
import { dirname, join, relative, resolve } from 'node:path';
import { z } from 'zod';
import { safeName, unlessMissing } from '../../runtime/local-files';
import { messageOf, UsageError } from '../../core/errors';
import { isAddress } from '../../core/settings/settings';
import { defineCommand } from '../command';

const JSON_SCHEMA = join(__dirname, '../../../schema/spec.schema.json');

export const initCommand = defineCommand({
  name: 'init',
  summary: 'Write a document spec for a table, from its columns and foreign keys, and print it.',
  operands: { '[file]': 'where to write it (default: <root>.yaml)' },
  examples: [
    'centric init --source postgres://localhost/shop --root purchase',
    'centric init orders.yaml --source postgres://localhost/shop --root sales.order',
  ],
  options: z.object({
    source: z
      .string()
      .refine((source) => isAddress(source, {}), "must be a database's address, since files have no keys to follow")
      .meta({ description: 'the database', placeholder: 'URL' }),
    root: z.string().meta({ description: 'the table whose rows become documents', placeholder: 'TABLE' }),
    force: z.boolean().default(false).describe('replace the file if it exists'),
  }),
  async action({ operands, options: { source, root, force }, context, signal }) {
    const [file = `${safeName(root)}.yaml`] = operands;
    if (!/\.ya?ml$/.test(file)) throw new UsageError(`${file} cannot name a spec.`, 'End the name with .yaml.');
    if (!force && (await unlessMissing(readFile(file, 'utf8')))) {
      throw new UsageError(`${file} exists.`, 'Name another file, or replace it with --force.');
    }
    const { draftSpec } = await import('../../specs/draft/init');
    const editorHint = `# yaml-language-server: $schema=${relative(dirname(resolve(file)), JSON_SCHEMA)}`;
    const caller = { context: context(), signal };
    const text = `${editorHint}\n\n${await draftSpec(caller, source, root)}`;
    await writeFile(file, text).catch((error: unknown) => {
      throw new UsageError(`${file} cannot be written (${messageOf(error)}).`, 'Name another file.');
    });
    process.stdout.write(text);
    const { checkSampleSize } = await import('../../specs/draft/sample-size');
    const warning = await checkSampleSize(caller, file, source);
    if (warning) process.stderr.write(`\nWarning: ${warning}\n`);
    process.stderr.write(
      `\nWrote ${file}. Next, with the same --source:\n` +
        `  centric preview ${file} --id KEY\n  centric run ${file} --out documents\n`,
    );
  },
});

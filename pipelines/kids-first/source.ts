import { fileSettings, folderTables, postgresTables, z, type TableSource } from '../../index';

const POSTGRES = /^postgres(ql)?:\/\//;

export const sourceSettings = z.object({
  source: z
    .string()
    .min(1)
    .refine((source) => POSTGRES.test(source) || !source.includes('://'), 'must be a postgres:// URL or a folder')
    .meta({ description: 'postgres://… or a folder of tables', placeholder: 'URL|FOLDER', path: true }),
  ...fileSettings,
});

export type SourceSettings = z.output<typeof sourceSettings>;

export const isFolder = (source: string): boolean => !source.includes('://');

export function tableSource(settings: SourceSettings): TableSource {
  return isFolder(settings.source) ? folderTables(settings.source, settings) : postgresTables(settings.source);
}

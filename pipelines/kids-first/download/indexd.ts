import { findFiles, findTable, requireUnique, type Dataset } from '../../../index';
import type { GenomicFileRow, IndexdRow } from '../generated/rows';
import { isFolder, type SourceSettings } from '../source';

export interface IndexdSettings extends SourceSettings {
  readonly indexd?: string;
}

/** The files of the indexd export, if there is one. */
export async function findIndexd({ indexd, source }: IndexdSettings): Promise<string[] | undefined> {
  if (indexd !== undefined) return findFiles([indexd]);
  return isFolder(source) ? findTable(source, 'indexd') : undefined;
}

/** Gives each file its name, size, acl and urls from indexd. A file that indexd lacks keeps those of its own row. */
export async function withLocations(
  files: Dataset<GenomicFileRow>,
  records: Dataset<IndexdRow>,
): Promise<Dataset<GenomicFileRow>> {
  const used = await records
    .join(files, { on: { did: 'latest_did' }, type: 'semi' })
    .distinct()
    .materialize();
  await requireUnique(used, 'did', 'indexd');
  const on = { latest_did: 'did' } as const;
  return files
    .drop('file_name', 'size', 'acl', 'urls')
    .join(used, { on })
    .union(files.join(used, { on, type: 'anti' }));
}

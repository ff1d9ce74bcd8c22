import { eachPartition, parts, processor, type Rows } from '../../index';
import { loadRows, sql, writeSqlRecords, type IndexDefinition, type Sql } from '../../toolkit';
import type { Observation } from './read-observations';

export interface Gene {
  readonly gene: string;
  readonly samples: readonly { readonly sample: string; readonly extras: readonly Record<string, string>[] }[];
}

/** A longer value could pass the engine's limit of 32,766 bytes a term. */
const keyword = { type: 'keyword', ignore_above: 8191 };

/**
 * Extras are stored and not indexed, so neither their names nor their number can be refused. Samples are not `nested`,
 * which would allow 10,000 a gene.
 */
const index: IndexDefinition = {
  mappings: {
    dynamic: false,
    properties: {
      gene: keyword,
      samples: { properties: { sample: keyword, extras: { type: 'object', enabled: false } } },
    },
  },
};

/**
 * Each row's stretch of its document: its extras, and the brackets that open before it and close after it.
 * Unlike a list aggregate, a sort and a window over it spill and stream, so a gene may be larger than memory.
 */
const stretches = (rows: Sql): Sql => sql`
  SELECT concat(
    CASE WHEN opens_gene THEN concat('{"gene":', to_json(gene), ',"samples":[') END,
    CASE WHEN opens_gene OR opens_sample THEN concat('{"sample":', to_json(sample), ',"extras":[') END,
    extras,
    CASE WHEN closes_gene THEN ']}]}\n' WHEN closes_sample THEN ']}' END)
  FROM (
    SELECT *,
      gene IS DISTINCT FROM lag(gene) OVER () AS opens_gene, sample <> lag(sample) OVER () AS opens_sample,
      gene IS DISTINCT FROM lead(gene) OVER () AS closes_gene, sample <> lead(sample) OVER () AS closes_sample
    FROM (FROM (${rows}) ORDER BY gene, sample, position))`;

export const nestSamples = processor({
  name: 'nest-samples',
  inject: () =>
    parts({
      source: (rows: Rows<Observation>) => eachPartition(rows),
      async transform(partition, task) {
        const rows = await loadRows(task, partition);
        const genes = rows.select('gene').distinct().sort('gene').rename({ gene: 'id' });
        return { documents: await writeSqlRecords<Gene>(task, genes, stretches(await rows.toSql())) };
      },
      output: ({ partitions }) => ({ type: 'gene_centric', partitions, index }),
    }),
});

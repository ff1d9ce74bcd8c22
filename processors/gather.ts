// What the ways to partition rows have in common: tasks cut shares of the input, and their pieces are then gathered.
import { z } from 'zod';
import type { StoredFile } from '../core/context';
import { eachPartition, type Partitions } from '../core/pipeline/partitions';
import type { Pipeline } from '../core/pipeline/pipeline';
import { parts, processor } from '../core/pipeline/processor';
import { loadTables } from './rows';

export const partitionSettings = z.object({
  partitionMegabytes: z.number().positive().default(48).describe('size of the rows that one task works on'),
});

export interface GatheredPieces<Table> {
  readonly input: Partitions<readonly Table[]>;
  /** For each share, its piece of every partition. There are none when the input fits in one partition. */
  readonly pieces: Partitions<(readonly Table[])[]>;
}

/** Groups tables into shares of about `bytes`. Each share writes a file for every partition, so few shares are best. */
export function groupIntoShares<Table extends { readonly file?: StoredFile }>(
  tables: readonly Table[],
  bytes: number,
): Table[][] {
  const shares: Table[][] = [];
  let filled = Infinity;
  for (const table of tables) {
    if (filled >= bytes) {
      shares.push([]);
      filled = 0;
    }
    shares.at(-1)?.push(table);
    filled += table.file?.bytes ?? 0;
  }
  return shares;
}

export const gather = <Table>(): Pipeline<GatheredPieces<Table>, Partitions<readonly Table[]>> =>
  processor({
    name: 'gather-rows',
    inject: () =>
      parts({
        async source({ input, pieces }: GatheredPieces<Table>, task): Promise<(readonly Table[])[]> {
          const shares: (readonly Table[])[][] = [];
          for (const share of eachPartition(pieces)) shares.push(await task.read(share));
          const partitions = shares[0]?.map((_, number) => shares.flatMap((share) => share[number] ?? []));
          return partitions ?? [await loadTables(task, input)];
        },
        output: ({ partitions }) => partitions,
      }),
  });

import { messageOf, TerminalError, TransientError } from '../core/errors';
import { mebibytes } from '../core/settings/memory';

export class OutOfMemoryError extends TerminalError {}

/**
 * Explains a failed query. DuckDB's message may quote values, so it goes into `detail`, and the error's own message
 * names only its class, such as "Conversion" or "Binder".
 */
export function queryError(cause: unknown, memoryBytes: number): TerminalError | TransientError {
  const detail = messageOf(cause);
  const category = /^(?:Failed to extract statements: )?([A-Za-z ]{2,30}) Error: /.exec(detail)?.[1];
  if (category === 'Out of Memory' && !detail.includes('max_temp_directory_size')) {
    return new OutOfMemoryError(
      `DuckDB ran out of memory, at its limit of ${mebibytes(memoryBytes)}.`,
      'Give the worker a larger --memory, or use smaller partitions. A list or a nested group must fit in memory whole.',
      { detail, cause },
    );
  }
  if (
    category === 'Out of Memory' ||
    (category === 'IO' && /No space left|quota exceeded|not enough space/i.test(detail))
  ) {
    return new TransientError('The disk is full.', 'Free some space.', { detail, cause });
  }
  return new TerminalError(
    `A query failed${category ? ` with DuckDB's ${category} Error` : ''}.`,
    'Check the file, column or value that the detail names.',
    { detail, cause },
  );
}

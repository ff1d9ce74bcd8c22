import type { Connector } from '../api/connector';
import { checkReadable, checkWritable } from './check';
import { fileSource } from './source';

export const files: Connector = {
  name: 'files',
  example: 'a folder',
  owns: (address) => !address.includes('://'),
  source: fileSource,
  check: (path, { use, flag }) => (use === 'write' ? checkWritable : checkReadable)(path, flag),
};

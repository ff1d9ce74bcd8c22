import type { Connector } from '../api/connector';
import { files } from '../files/connector';
import { checkWritable } from '../files/check';
import { folderFactory } from './destination';

export const folder: Connector = {
  name: 'folder',
  example: 'a folder',
  owns: files.owns,
  destination: folderFactory,
  check: (path, { flag }) => checkWritable(path, flag),
};

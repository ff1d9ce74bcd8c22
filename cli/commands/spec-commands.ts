import type { CommandDefinition } from '../command';
import { initCommand } from './init';
import { previewCommand } from './preview';

export const specCommands: readonly CommandDefinition[] = [initCommand, previewCommand];

import type { CommandDefinition } from '../command';

export const specCommands: readonly CommandDefinition[] = [];

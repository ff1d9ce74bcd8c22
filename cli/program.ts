import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { toFault } from '../core/errors';
import { equip, type CommandDefinition } from './command';
import { demoCommand, devCommand } from './commands/demo';
import { controlCommands } from './commands/control';
import { diffCommand } from './commands/diff';
import { pruneCommand } from './commands/prune';
import { releaseCommands } from './commands/releases';
import { scheduleCommands } from './commands/schedule';
import { runCommand } from './commands/run';
import { specCommands } from './commands/spec-commands';
import { workerCommand } from './commands/worker';

const COMMANDS: readonly CommandDefinition[] = [
  runCommand,
  workerCommand,
  ...specCommands,
  ...controlCommands,
  ...scheduleCommands,
  ...releaseCommands,
  diffCommand,
  pruneCommand,
  demoCommand,
  devCommand,
];

const EXIT = { done: 0, failed: 1, usage: 2, interrupted: 130 };

async function buildProgram([name, ...args]: readonly string[], signal: AbortSignal): Promise<Command> {
  const manifest = JSON.parse(readFileSync(join(__dirname, '../../package.json'), 'utf8')) as {
    version: string;
    description: string;
  };
  const program = new Command('centric').description(manifest.description).version(manifest.version).exitOverride();
  for (const definition of COMMANDS) {
    const command = program.command(definition.name).description(definition.summary);
    for (const [usage, description] of Object.entries(definition.operands ?? {})) command.argument(usage, description);
    command.addHelpText('after', `\nExamples:\n${definition.examples.map((example) => `  ${example}`).join('\n')}`);
    if (definition.operands) command.usage(`${Object.keys(definition.operands).join(' ')} [options]`);
    // Flags depend on the pipeline, and loading one takes time: only the chosen command gets them.
    if (definition.name !== name) continue;
    await equip(command, definition, {
      args,
      commands: COMMANDS,
      signal,
    });
  }
  return program;
}

/** Runs a command line, and returns its exit code. */
export async function main(args: readonly string[], signal: AbortSignal): Promise<number> {
  try {
    await (await buildProgram(args, signal)).parseAsync(args, { from: 'user' });
    return EXIT.done;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode ? EXIT.usage : EXIT.done;
    if (signal.aborted) return EXIT.interrupted;
    const { kind, message, detail } = toFault(error);
    process.stderr.write(`error: ${message}\n${detail === undefined ? '' : `${detail}\n`}`);
    if (args.includes('--json')) {
      process.stdout.write(`${JSON.stringify({ error: message })}\n`);
    }
    return kind === 'usage' ? EXIT.usage : EXIT.failed;
  }
}

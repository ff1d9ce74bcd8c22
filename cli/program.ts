import { Command, CommanderError } from 'commander';
import { byKey } from '../core/collections';
import { toFault, UsageError } from '../core/errors';
import { createLogger, inert } from '../workers/logger';
import { configure, logsJson, type CommandDefinition } from './command';
import { demoCommand, devCommand } from './commands/demo';
import { controlCommands } from './commands/control';
import { diffCommand } from './commands/diff';
import { doctorCommand } from './commands/doctor';
import { pruneCommand } from './commands/prune';
import { explainCommand } from './commands/explain';
import { rejectsCommand } from './commands/rejects';
import { releaseCommands } from './commands/releases';
import { scheduleCommands } from './commands/schedule';
import { runCommand } from './commands/run';
import { specCommands } from './commands/spec-commands';
import { syncCommand, unsyncCommand } from './commands/sync';
import { verifyCommand } from './commands/verify';
import { waitCommand } from './commands/wait';
import { workerCommand } from './commands/worker';
import { readManifest } from './manifest';
import { AlreadyPrinted, print } from './output';

const COMMANDS: readonly CommandDefinition[] = [
  runCommand,
  workerCommand,
  ...specCommands,
  syncCommand,
  unsyncCommand,
  verifyCommand,
  rejectsCommand,
  explainCommand,
  waitCommand,
  ...controlCommands,
  ...scheduleCommands,
  ...releaseCommands,
  diffCommand,
  pruneCommand,
  demoCommand,
  devCommand,
  doctorCommand,
];

const EXIT = { done: 0, failed: 1, usage: 2, interrupted: 130 };

const GROUPS: Readonly<Record<string, readonly string[]>> = {
  'Get started:': ['demo', 'dev', 'init', 'preview', 'doctor'],
  'Run:': ['run', 'worker', 'status', 'pause', 'resume', 'cancel', 'approve'],
  'Keep an index current:': ['sync', 'verify', 'rejects', 'explain', 'wait', 'unsync'],
  'Releases:': ['releases', 'diff', 'publish', 'rollback', 'prune'],
};

const EXAMPLES = [
  'centric demo --live',
  'centric dev --example shop',
  'centric doctor --source postgres://localhost/shop --search http://localhost:9200',
  'centric run shop.yaml --source postgres://localhost/shop --search http://localhost:9200',
  'centric sync shop.yaml --source postgres://localhost/shop --search http://localhost:9200 --setup',
];

const SETTINGS_HELP = `
Every flag can also be a variable (--log-level is CENTRIC_LOG_LEVEL) or a line of centric.yaml
(log-level: debug). A flag wins over a variable, and a variable over the file.

Exit codes: 0 done, 1 failed, 2 wrong usage or settings, 130 interrupted, 141 cut short by a closed pipe.`;

const examplesHelp = (examples: readonly string[]): string => ['\nExamples:', ...examples].join('\n  ');

function buildProgram(): Command {
  const manifest = readManifest();
  const program = new Command('centric')
    .description(manifest.description)
    .usage('<command> [options]')
    .version(manifest.version)
    .helpCommand(false)
    .exitOverride()
    .configureOutput({ outputError: () => undefined })
    .addHelpText('after', `${examplesHelp(EXAMPLES)}\n${SETTINGS_HELP}`);
  const order = Object.values(GROUPS).flat();
  for (const definition of COMMANDS.toSorted(byKey(({ name }) => [...order, name].indexOf(name)))) {
    const { name, summary, operands = {}, examples } = definition;
    const command = program
      .command(name)
      .description(summary)
      .summary(summary.replace(/\.( .*|$)/, ''))
      .helpGroup(Object.keys(GROUPS).find((group) => GROUPS[group]?.includes(name)) ?? 'More:')
      .usage([...Object.keys(operands), '[options]'].join(' '))
      .addHelpText('after', examplesHelp(examples));
    for (const [usage, description] of Object.entries(operands)) command.argument(usage, description);
  }
  return program;
}

async function execute(line: readonly string[], signal: AbortSignal): Promise<void> {
  const [name = '--help', ...args] = line[0] === 'help' ? [...line.slice(1), '--help'] : line;
  const program = buildProgram();
  // Flags depend on the pipeline, and loading one takes time: only the chosen command gets them.
  const command = program.commands.find((known) => known.name() === name);
  const definition = COMMANDS.find((known) => known.name === name);
  const configured =
    command && definition && (await configure(command, definition, { args, commands: COMMANDS, signal }));
  try {
    await program.parseAsync([name, ...(configured?.args ?? args)], { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (!error.exitCode) return;
    const [operand = ''] = Object.keys(definition?.operands ?? {});
    const takesPipeline = operand.includes('pipeline');
    const refusal = misuse(error, ['centric', definition?.name, takesPipeline && 'PIPELINE'].filter(Boolean).join(' '));
    // Until the pipeline is named its flags are unknown, and the nearest of the others would be a false lead.
    if (operand === '<pipeline>' && args[0]?.startsWith('-'))
      throw new UsageError('The pipeline comes before the flags.', `Write: centric ${name} PIPELINE [flags].`);
    const lacksRun = operand === '[run]' && definition?.pipelines && !configured?.pipelines.length;
    if (!lacksRun || error.code !== 'commander.unknownOption') throw refusal;
    throw new UsageError(
      `${refusal.problem} The store has no such unfinished run, whose pipeline might take it.`,
      '"centric status" lists the runs.',
    );
  }
}

/** Commander's complaint and its suggestion, worded like our other errors. */
function misuse({ message }: CommanderError, command: string): UsageError {
  const [complaint = '', suggestion] = message.replace(/^error: /, '').split('\n');
  // What follows the "=" of a mistyped flag may be a secret.
  const problem = complaint.replace(/^(unknown option '[^=]*)=.*/, "$1'").replace(/\.?$/, '.');
  return new UsageError(problem, suggestion?.slice(1, -1) ?? `See "${command} --help".`);
}

/** Runs a command line, and returns its exit code. */
export async function main(args: readonly string[], signal: AbortSignal): Promise<number> {
  try {
    await execute(args, signal);
    return EXIT.done;
  } catch (error) {
    if (signal.aborted) return EXIT.interrupted;
    const { kind, message, detail } = toFault(error);
    // A log is collected and kept, so it gets no detail, which may quote data.
    if (await logsJson(args)) createLogger({ logFormat: 'json', logLevel: 'error' }).error({ kind }, message);
    else process.stderr.write(`error: ${inert(detail === undefined ? message : `${message}\n${detail}`)}\n`);
    if (args.includes('--json') && !(error instanceof AlreadyPrinted)) print(JSON.stringify({ error: message }));
    return kind === 'usage' ? EXIT.usage : EXIT.failed;
  }
}

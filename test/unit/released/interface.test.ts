import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import manifest from '../../../package.json';
import specSchema from '../../../schema/spec.schema.json';
import { launch } from '../../support/cli';
import { ROOT } from '../../support/workspace';

const RELEASED = join(ROOT, 'test/fixtures/released/interface.txt');
const PIPELINES = ['kids-first', 'gene-centric', 'city-population', 'examples/shop/shop.yaml'];

/** Each export, and each public member of centric's own classes and interfaces. */
function exported() {
  const modules = Object.entries(manifest.exports).flatMap(([path, { types }]) =>
    types ? [{ name: join(manifest.name, path), file: join(ROOT, types) }] : [],
  );
  const program = ts.createProgram({ rootNames: modules.map(({ file }) => file), options: { types: [] } });
  const checker = program.getTypeChecker();
  const isOwnAndPublic = ({ declarations: [declaration] = [] }) =>
    declaration?.getSourceFile().fileName.startsWith(join(ROOT, 'dist')) &&
    !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier);
  return modules.flatMap(({ name, file }) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).flatMap((symbol) => {
      const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      const members = [
        ...(target.flags & ts.SymbolFlags.Type ? checker.getDeclaredTypeOfSymbol(target).getProperties() : []),
        ...(target.flags & ts.SymbolFlags.Class ? checker.getTypeOfSymbol(target).getProperties() : []),
      ].filter((member) => isOwnAndPublic(member) && /^[a-z]/.test(member.name));
      return [symbol.name, ...members.map((member) => `${symbol.name}.${member.name}`)].map(
        (item) => `${name} ${item}`,
      );
    }),
  );
}

/** One process prints them all, since starting it takes most of the time. */
async function helpFor(commands: string[]) {
  const program = `(async () => { for (const command of ${JSON.stringify(commands)}) {
    console.log('=====');
    await require('./dist/cli/program').main([...command.split(' ').filter(Boolean), '--help'], new AbortController().signal);
  } })()`;
  return (await launch(process.execPath, ['-e', program], { cwd: ROOT }).done).stdout.split('=====').slice(1);
}

/** A flag stands for its variable and its key in centric.yaml too. */
async function commandsAndFlags() {
  const [overview] = await helpFor(['']);
  const names = overview.match(/(?<=^ {2})(?!centric)[a-z]+\b/gm);
  const commands = [...names, ...PIPELINES.map((pipeline) => `run ${pipeline}`)];
  return (await helpFor(commands)).flatMap((help, at) =>
    help.match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm).map((flag) => `centric ${commands[at]} ${flag}`),
  );
}

function specKeys(schema, path = 'spec') {
  if (typeof schema !== 'object' || schema === null) return [];
  const { properties = {}, ...others } = schema;
  return [
    ...Object.entries(properties).flatMap(([key, inner]) => [`${path} ${key}`, ...specKeys(inner, `${path} ${key}`)]),
    ...Object.values(others).flatMap((inner) => specKeys(inner, path)),
  ];
}

test('no export, command, flag or key of a spec is ever taken away, and each new one is listed', async () => {
  const now = [...new Set([...exported(), ...(await commandsAndFlags()), ...specKeys(specSchema)])].sort();
  const released = readFileSync(RELEASED, 'utf8').split('\n').filter(Boolean);
  expect({ gone: released.filter((line) => !now.includes(line)) }).toEqual({ gone: [] });
  if (process.env.RECORD_INTERFACE) writeFileSync(RELEASED, `${now.join('\n')}\n`);
  else expect({ unlisted: now.filter((line) => !released.includes(line)) }).toEqual({ unlisted: [] });
});

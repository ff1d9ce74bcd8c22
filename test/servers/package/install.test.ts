import { copyFileSync, cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { launch } from '../../support/cli';
import { documentsIn, ROOT, tempFolder } from '../../support/workspace';

async function succeed(cwd: string, command: string, env = {}) {
  const [file, ...args] = command.split(' ');
  const result = await launch(file, args, {
    cwd,
    env: { npm_config_prefer_offline: 'true', npm_config_audit: 'false', ...env },
  }).done;
  expect(result).toMatchObject({ code: 0 });
  return result;
}

async function tarball() {
  const folder = tempFolder();
  // Packing would build again, under the other tests' feet.
  const copy = tempFolder();
  for (const name of ['package.json', 'README.md', 'dist', 'schema', 'docs', 'examples'])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  await succeed(copy, 'npm pkg delete scripts');
  await succeed(copy, `npm pack --pack-destination ${folder}`);
  return join(folder, readdirSync(folder)[0]);
}

/** A repository with the files as they are now, committed or not. */
async function gitUrl() {
  const repository = tempFolder();
  const files = (await succeed(ROOT, 'git ls-files --cached --others --exclude-standard')).stdout.trim().split('\n');
  const deleted = (await succeed(ROOT, 'git ls-files --deleted')).stdout.split('\n');
  for (const name of files) if (!deleted.includes(name)) cpSync(join(ROOT, name), join(repository, name));
  for (const command of ['init', 'add --all', '-c user.name=test -c user.email=test@example.org commit --message=test'])
    await succeed(repository, `git ${command}`);
  return `git+file://${repository}`;
}

/** Installs the package in an empty folder, and runs a user's own pipeline there. */
async function installAndRun(origin: string) {
  const cwd = tempFolder({ 'package.json': '{}' });
  await succeed(cwd, `npm install ${origin}`);
  for (const name of ['pipeline.ts', 'sales.csv']) copyFileSync(join(ROOT, 'examples/pipeline', name), join(cwd, name));
  await succeed(cwd, 'npx centric run pipeline.ts --input sales.csv --out out');
  return { cwd, documents: documentsIn(join(cwd, 'out'), 'customer') };
}

const CUSTOMER = { customer: expect.any(String), spent: expect.any(Number) };

test("installed from a git URL, it builds itself and runs a user's own pipeline", async () => {
  expect((await installAndRun(await gitUrl())).documents[0]).toMatchObject(CUSTOMER);
}, 600_000);

test("installed from a tarball, the demo and a user's own pipeline run, with types", async () => {
  const { cwd, documents } = await installAndRun(await tarball());
  expect(documents[0]).toMatchObject(CUSTOMER);

  const { stdout } = await succeed(cwd, 'npx centric demo --families 10');
  expect(stdout).toMatch(
    /\d+ +participant_centric[^]*Temporal UI: http:\/\/127\.0\.0\.1:\d+\/[^]*[1-9]\d* participants, such as PT_/,
  );

  writeFileSync(
    join(cwd, 'wrong.mts'),
    `import { Dataset } from 'centric-etl';\n// @ts-expect-error\nDataset.from([{ a: 1 }]).select('b');\n`,
  );
  await succeed(
    cwd,
    `node ${require.resolve('typescript/bin/tsc')} --noEmit --strict --module node16 --target es2022 --types node pipeline.ts wrong.mts`,
  );
}, 600_000);

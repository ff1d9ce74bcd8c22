import { readdirSync } from 'node:fs';
import { checkIndices } from '../../../cli/doctor/indices';
import { checkPostgres } from '../../../connectors/postgres/check';
import { checkSearch } from '../../../connectors/elasticsearch/check';
import { findFreePort } from '../../../dev/servers/loopback';
import { createContext } from '../../../index';
import { readSpec } from '../../../specs/read/read-spec';
import { centric, flags } from '../../support/cli';
import { call, deleteIndices } from '../../support/search';
import { createDatabase, engines, servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { tempFolder } from '../../support/workspace';
import { specFile } from '../../unit/specs/support';

let database, context;
beforeAll(async () => {
  context = createContext({ home: tempFolder() });
  database = await createDatabase();
  await database.query('CREATE TABLE shown (id int PRIMARY KEY, title text); CREATE TABLE closed (id int)');
});
afterAll(() => context.close().then(database.close));

async function linesOf(findings) {
  const lines = [];
  for await (const { level, text } of findings) lines.push(`${level} ${text}`);
  return lines;
}

test('passes good settings, and leaves nothing behind', async () => {
  const [cwd, TMPDIR] = [tempFolder({ 'a.csv': '' }), tempFolder()];
  const settings = { source: database.url, out: 'new/out', input: '*.csv', temporalAddress: servers.temporalAddress };
  const { code, stdout } = await centric(['doctor', ...flags(settings)], { cwd, env: { TMPDIR } });
  expect(stdout).toMatch(/ok +Temporal +Temporal \d[^]*ok +--source +postgres may read its 2 tables/);
  expect(stdout).toMatch(/ok +--input .* matches 1 file/);
  expect(code).toBe(0);
  expect([...readdirSync(cwd), ...readdirSync(TMPDIR)]).toEqual(['a.csv']);
});

test('names each fault with its next step, and exits with 1', async () => {
  const down = `127.0.0.1:${await findFreePort()}`;
  const settings = {
    source: Object.assign(new URL(database.url), { password: 'PLANTED' }).href,
    search: `http://user:PLANTED@${down}`,
    temporalAddress: down,
    reference: 'missing',
    out: 'file/out',
    concurrency: 0,
    json: true,
  };
  const { code, stdout, stderr } = await centric(['doctor', 'kids-first', ...flags(settings)], {
    cwd: tempFolder({ file: '' }),
  });
  const failures = JSON.parse(stdout).filter(({ level, nextStep }) => level === 'fail' && nextStep);
  expect(Object.fromEntries(failures.map(({ subject, text }) => [subject, text]))).toEqual({
    Temporal: `Temporal at ${down} cannot be reached.`,
    '--source': expect.stringContaining('password authentication failed'),
    '--search': expect.stringContaining(`${down} cannot be reached`),
    '--reference': expect.stringContaining('There is nothing at'),
    '--out': expect.stringContaining('ENOTDIR'),
    '--concurrency': expect.stringContaining('--concurrency: '),
  });
  expect(stdout).toContain('A run needs these mended');
  expect(stdout + stderr).not.toContain('PLANTED');
  expect(code).toBe(1);
});

test('names the rights that a database user lacks', async () => {
  const username = uniqueName('reader');
  await database.query(`CREATE ROLE ${username} LOGIN PASSWORD 'p'; GRANT SELECT ON shown TO ${username}`);
  const url = Object.assign(new URL(database.url), { username, password: 'p' }).href;
  const task = { context, signal: new AbortController().signal };
  try {
    expect(await linesOf(checkPostgres(url, 'read', task))).toContain(
      `warn ${username} may not read 1 of 2 tables in full: closed.`,
    );
    expect(await linesOf(checkPostgres(url, 'write', task))).toContain(`fail ${username} may not create tables.`);
  } finally {
    await database.query(`DROP OWNED BY ${username}; DROP ROLE ${username}`);
  }
});

test.each(engines)('tries a release on $name, and removes it', async ({ url }) => {
  const lines = (await linesOf(checkSearch({ url }, context))).join('\n');
  expect(lines).toMatch(/version \d+\.\d+[^]*fullest node has[^]*ok This user may create/);
  expect(await (await fetch(`${url}/centric-releases-doctor-*`)).json()).toEqual({});
});

describe("a spec's index", () => {
  const specOf = (index: string, more = '') => specFile(`index: ${index}\ntable: shown\n${more}`);
  const titleWith = (mapping: string) => `mappings: { properties: { title: ${mapping} } }`;
  const check = async (path: string, settings: object) =>
    linesOf(checkIndices(await readSpec(path), settings, { context, signal: new AbortController().signal }));

  test('fails the command if it has an unknown analyzer', async () => {
    const settings = { source: database.url, search: servers.opensearchUrl, temporalAddress: servers.temporalAddress };
    const path = specOf(uniqueName('shown'), titleWith('{ analyzer: frnech }'));
    const { code, stdout } = await centric(['doctor', path, ...flags(settings)]);
    expect([code, stdout]).toEqual([1, expect.stringMatching(/FAIL +indices +The engine refuses .*frnech/)]);
  });

  test.each(engines)('is tried on $name with its own analyzers and types', async ({ url }) => {
    const tried = (more: string) => check(specOf(uniqueName('shown'), more), { source: database.url, search: url });
    const analyzer = (tokenizer: string) =>
      `settings: { analysis: { analyzer: { own: { tokenizer: ${tokenizer} } } } }`;
    expect(await tried(`${titleWith('{ analyzer: own }')}\n${analyzer('standard')}`)).toEqual([
      expect.stringMatching(/^ok The engine accepts/),
    ]);
    expect(await tried(analyzer('stnadard'))).toEqual([expect.stringMatching(/^fail .*stnadard/)]);
    expect(await tried(titleWith('{ type: txet }'))).toEqual([expect.stringMatching(/^fail .*txet/)]);
    expect(await call(url, 'centric-releases-doctor-*')).toEqual({});
  });

  test('gets a warning if another tool has its alias, and fails if an index has its name', async () => {
    const [index, search] = [uniqueName('shown'), servers.opensearchUrl];
    try {
      await call(search, `${index}-theirs`, { aliases: { [index]: {} } }, 'PUT');
      expect(await check(specOf(index), { search })).toEqual([
        expect.stringMatching(/^warn The mappings of \w+ were not tried/),
        expect.stringContaining(`warn The alias ${index} points to ${index}-theirs`),
      ]);
      expect(await check(specOf(`${index}-theirs`), { search, source: database.url })).toContainEqual(
        expect.stringMatching(/^fail .* is an index/),
      );
    } finally {
      await deleteIndices(search, `${index}*`);
    }
  });
});

import { parse } from 'yaml';
import { warningOfLargeDocument } from '../../../specs/draft/large-document';
import { checkSampleSize } from '../../../specs/draft/sample-size';
import { draftSpec } from '../../../specs/draft/init';
import { uniqueName } from '../../support/temporal';
import { documentsOf, specFile, withContext } from '../../unit/specs/support';
import { databaseWith } from './database';

const SECRETS = [
  'password_hash',
  'encrypted_password',
  'apiKey',
  'APIKey2',
  'Card Number',
  'reset_token',
  'client_secret',
  'ssn',
  'pwd',
  'private_key',
  'accesstoken',
  'otp_backup_codes',
];
const HARMLESS = ['name', 'secretary', 'shipping', 'sort_key', 'token_type', 'passenger', 'content_hash'];

const db = databaseWith(`
  CREATE TABLE member (
    id int PRIMARY KEY, ${[...HARMLESS, ...SECRETS].map((name) => `"${name}" text DEFAULT '${SECRETS.includes(name) ? 'hush' : 'ok'}'`)},
    cvv int, tokens int, password_changed_at timestamptz, has_password boolean
  );
  CREATE TABLE api_tokens (id int PRIMARY KEY, member_id int REFERENCES member, value text DEFAULT 'hush');
  CREATE TABLE login (session_token text PRIMARY KEY, member_id int REFERENCES member);
  CREATE TABLE tool (id int PRIMARY KEY, owner_id int REFERENCES member, deposit money);
  CREATE TABLE shed (id int PRIMARY KEY);
  CREATE TABLE stored (tool_id int REFERENCES tool, shed_id int REFERENCES shed, since timestamptz, PRIMARY KEY (tool_id, shed_id));
  CREATE TABLE colour (id int PRIMARY KEY);
  CREATE TABLE painted (id serial PRIMARY KEY, tool_id int REFERENCES tool, colour_id int REFERENCES colour, created_at timestamp, deleted_at timestamp);
  CREATE TABLE hire (id int PRIMARY KEY, tool_id int REFERENCES tool, member_id int REFERENCES member, due timestamptz);
  CREATE TABLE repair (id int NOT NULL, tool_id int, year int, part int) PARTITION BY LIST (year);
  CREATE TABLE repair_old PARTITION OF repair (PRIMARY KEY (id), FOREIGN KEY (tool_id) REFERENCES tool) FOR VALUES IN (2023);
  CREATE TABLE repair_new PARTITION OF repair FOR VALUES IN (2024) PARTITION BY LIST (part);
  CREATE TABLE repair_new_1 PARTITION OF repair_new (PRIMARY KEY (id), FOREIGN KEY (tool_id) REFERENCES tool) DEFAULT;
  CREATE TABLE move (id int, from_id int REFERENCES shed, to_id int) PARTITION BY HASH (id);
  CREATE TABLE move_0 PARTITION OF move (FOREIGN KEY (to_id) REFERENCES shed) FOR VALUES WITH (MODULUS 1, REMAINDER 0);
  CREATE DOMAIN image AS bytea;
  CREATE TABLE clerk (id bytea PRIMARY KEY, picture image, scans bytea[], story text, "pay\u00a0" int);
  CREATE TABLE client (id int PRIMARY KEY, signature bytea);
  CREATE TABLE loan (id int PRIMARY KEY, client_id int REFERENCES client, clerk_id bytea REFERENCES clerk, days int);
  INSERT INTO clerk VALUES ('a', repeat('x', 50000)::bytea, NULL, 'short'); INSERT INTO client VALUES (1), (2);
  INSERT INTO loan SELECT n, 2, 'a' FROM generate_series(1, 40) AS n;
  INSERT INTO member (id) VALUES (1); INSERT INTO api_tokens VALUES (1, 1); INSERT INTO login VALUES ('hush', 1);
  INSERT INTO tool VALUES (1, 1, 5); INSERT INTO shed VALUES (4), (5); INSERT INTO colour VALUES (6), (7);
  INSERT INTO stored VALUES (1, 4, now()); INSERT INTO painted VALUES (1, 1, 6, now(), now()), (2, 1, 7, now(), NULL);
  INSERT INTO hire VALUES (8, 1, 1, now()); INSERT INTO repair VALUES (1, 1, 2023, 1), (2, 1, 2024, 1); INSERT INTO move VALUES (1, 4, 5);
`);

const drafted = (root: string, source = db.settings().source) =>
  withContext((context) => draftSpec({ context, signal: new AbortController().signal }, source, root));

test('leaves out what looks like a secret, at every depth, and says so', async () => {
  const spec = await drafted('member');
  expect(parse(spec).columns).toEqual(['id', ...HARMLESS, 'tokens', 'password_changed_at', 'has_password']);
  expect(spec).toContain(
    `# Left out, since they look like secrets: ${SECRETS.join(', ')}, cvv, the table api_tokens\n`,
  );
  expect(spec).toMatch(/^ {4}# Left out.*: session_token$/m);
  for (const text of [spec, await drafted('tool')]) {
    const [line] = await db.lines(text);
    expect(line).toContain('"ok"');
    expect(line).not.toContain('hush');
  }
  expect(await drafted('login')).toMatch(/^# This key looks like a secret.*\nkey: \[session_token\]$/m);
});

test('finds keys on partitions, and goes through links but not through events', async () => {
  const spec = await drafted('tool');
  expect(parse(spec).values).toBe('searchable');
  const [tool] = await db.documents(spec);
  expect(Object.keys(tool)).toEqual(['id', 'owner_id', 'deposit', 'owner', 'hire', 'colour', 'repair', 'shed']);
  expect(tool).toMatchObject({
    shed: [{ id: 4 }],
    colour: [{ id: 7 }],
    hire: [{ id: 8, member: { id: 1 } }],
    repair: [{ id: 1 }, { id: 2 }],
  });
  expect(await db.documents('table: repair\ncolumns: id\nrelations: { tool: { one: tool, value: id } }')).toEqual([
    { id: 1, tool: 1 },
    { id: 2, tool: 1 },
  ]);
  expect(await drafted('repair')).not.toContain('a guess');
});

test('leaves out binary columns other than keys, and warns of documents that are still very large', async () => {
  const spec = await drafted('client');
  expect(spec).toMatch(/^# Left out, since they are binary.*: signature$/m);
  expect(spec).toMatch(/^ {8}# Left out, since they are binary.*: picture, scans$/m);
  expect(parse(spec).relations.loan).toMatchObject({
    columns: ['id', 'client_id', 'clerk_id', 'days'],
    relations: { clerk: { columns: ['id', 'story', 'pay\u00a0'] } },
  });
  const warnings = async () => [
    await withContext((context) =>
      checkSampleSize({ context, signal: new AbortController().signal }, specFile(spec), db.settings().source),
    ),
    warningOfLargeDocument((await db.lines(spec))[1]),
  ];
  expect(await warnings()).toEqual([undefined, undefined]);
  await db.query(`UPDATE clerk SET story = repeat('x', 50000)`);
  const warning = expect.stringContaining('has about 1.9 MiB, mostly in "loan.clerk.story"');
  expect(await warnings()).toEqual([warning, warning]);
});

test("a table's own foreign key goes before those of its partitions", async () => {
  expect(
    await db.documents('table: move\nkey: id\ncolumns: []\nrelations: { shed: { one: shed, value: id } }'),
  ).toEqual([{ shed: 4 }]);
  expect(await db.documents(await drafted('move'))).toMatchObject([{ from: { id: 4 }, to: { id: 5 } }]);
});

test('lists only the columns that the user may read', async () => {
  const username = uniqueName('reader').replaceAll('-', '_');
  await db.query(`CREATE ROLE ${username} LOGIN PASSWORD 'p'; GRANT SELECT (id, name) ON member TO ${username}`);
  try {
    const source = Object.assign(new URL(db.settings().source), { username, password: 'p' }).href;
    expect(await documentsOf(specFile(await drafted('member', source)), { source })).toEqual([{ id: 1, name: 'ok' }]);
  } finally {
    await db.query(`DROP OWNED BY ${username}; DROP ROLE ${username}`);
  }
});

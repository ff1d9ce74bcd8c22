import { withAbsolutePaths } from '../../../client/paths';
import { compile } from '../../../core/pipeline/compile';
import { TerminalError, toFault } from '../../../core/errors';
import { parsePostgresAddress } from '../../../connectors/postgres/address';
import { conceal, reveal } from '../../../core/settings/secrets';
import { checkSettings } from '../../../core/settings/settings';
import { processor, z } from '../../../index';

const settings = z.object({ source: z.string(), token: z.string().meta({ secret: true }).optional() });
const pipeline = compile(
  processor({ name: 'p', settings, inject: () => ({ source: () => [], output: () => 0 }) }).tree,
);

test.each([
  [{ source: 'postgres://etl:hunter2@db:5432/a?sslmode=require' }],
  [{ source: 'postgres://etl@db/a?password=hunter2' }],
  [{ source: 'https://etl:hunter2%2F%40@search/' }],
  [{ source: ['https://a/?access_token=hunter2', '/a/folder'] }],
  [{ source: 'https://hunter2@service/' }],
  [{ source: '/a/folder', token: 'hunter2' }],
])('%j travels without its secret, and a worker with the same settings restores it', (given) => {
  const concealed = conceal(given, pipeline);
  expect(JSON.stringify(concealed)).not.toContain('hunter2');
  expect(reveal(concealed, given)).toEqual(given);
});

test('a password serves any database of its server and user', () => {
  expect(reveal({ source: 'postgres://etl:***@db/b' }, { database: 'postgresql://etl:pw@db/a' })).toEqual({
    source: 'postgres://etl:pw@db/b',
  });
});

test.each(['postgres://etl:***@elsewhere/a', 'postgres://other:***@db/a', 'http://etl:***@db/a'])(
  'a password is not lent to %s',
  (source) => {
    expect(() => reveal({ source }, { source: 'postgres://etl:pw@db/a' })).toThrow('lacks the secret in --source');
  },
);

test.each(['postgres://etl:hunter/2@db/a', 'postgres://etl:12/hunter@db/a', 'https://etl:12#hunter@search'])(
  '%s, whose password cannot be found, is refused without being quoted',
  (source) => {
    expect(() => conceal({ source }, pipeline)).toThrow(/^--source is not a valid URL. Percent-encode [^@]*$/);
  },
);

const UNDERSTOOD = [
  ['jdbc:mysql://db/a?password=hunter2', 'jdbc:mysql://db/a?password=***'],
  ['MariaDB://etl:a#hunter2?@b@db/a?ssl-mode=REQUIRED', 'MariaDB://etl:***@db/a?ssl-mode=REQUIRED'],
  ['jdbc:postgresql://db/a?user=etl&password=hunter2', 'jdbc:postgresql://db/a?user=etl&password=***'],
  ['jdbc:postgresql:a?password=hunter2&ssl', 'jdbc:postgresql:a?password=***&ssl'],
  ['host=db password=hunter2 dbname=a', 'host=db password=*** dbname=a'],
  ["password = 'a hunter2\\' user=b' host=db", 'password = *** host=db'],
  ['host=db password=a\\ hunter2 sslpassword=hunter2', 'host=db password=*** sslpassword=***'],
  ['postgres://etl:hunter2@a:1,[::1]:2/db', 'postgres://etl:***@a:1,[::1]:2/db'],
  ['postgresql://etl:hunter2@/a?host=/run/pg', 'postgresql://etl:***@/a?host=/run/pg'],
  ['postgres://etl:a#hunter2?@b@db/a', 'postgres://etl:***@db/a'],
  ['POSTGRES://db/a?pass%77ord=a#hunter2&pwd=hunter2', 'POSTGRES://db/a?pass%77ord=***&pwd=***'],
];
const NOT_UNDERSTOOD = [
  'Host=db;Username=etl;Password=hunter2',
  'Driver={PostgreSQL};Server=db;PWD={hunter2}',
  'host=db;password=hunter2',
  'host=db password=a hunter2',
  "host=db password='hunter2",
  'user= password=hunter2',
  'PGPASSWORD=hunter2 psql -h db',
  'DATABASE_URL=postgres://etl:hunter2@db/a',
  ' postgres://etl:hunter2@db/a',
  '"postgres://etl:hunter2@db/a"',
  'postgres:/etl:hunter2@db/a',
  'etl:hunter2@db:5432/a',
  'etl:hunter2@tcp(db:3306)/a',
  'db:5432:a:etl:hunter2',
  'mysql -h db -u etl -phunter2 a',
  'mysql:host=db;dbname=a;password=hunter2',
  'jdbc:sqlserver://db:1433;user=etl;password=hunter2',
  'jdbc:oracle:thin:etl/hunter2@db:1521/a',
  'jdbc:postgresql://db/a;password=hunter2',
  'jdbc:mysql://address=(host=db)(password=hunter2)/a',
  'jdbc:mysql://db/a;password=hunter2',
  '{"host": "db", "password": "hunter2"}',
  'AccountName=a;AccountKey=hunter2',
];

test.each(UNDERSTOOD)('%s travels as %s', (source, masked) => {
  expect(conceal({ source }, pipeline)).toEqual({ source: masked });
  expect(reveal({ source: masked }, { source })).toEqual({ source });
});

test.each([
  ...NOT_UNDERSTOOD,
  'sqlserver://db;password=hunter2',
  'https://a/b?c=d;pwd=hunter2',
  'https://a/#token=hunter2',
])('%s is masked whole, also in a list and in an object', (address) => {
  const given = { source: address, list: ['a', address], object: { list: [address], password: 'hunter2' } };
  const concealed = conceal(given, pipeline);
  expect(concealed).toEqual({ source: '***', list: ['a', '***'], object: { list: ['***'], password: '***' } });
  expect(reveal(concealed, given)).toEqual(given);
  expect(() => reveal(concealed, { source: address })).toThrow('lacks the secret in --list');
});

test.each([
  'postgres://db/a password=hunter2',
  'postgres://db/a&password=hunter2',
  'postgres://db/a?sslmode=require?password=hunter2',
  'postgres://db/a?password=a&hunter2',
  'postgres://etl:12?a=hunter2@db/a',
  'postgres://etl:a@b/hunter2@db/a',
  'postgres://etl:hunter2',
  'mysql://etl:hunter2@tcp(db:3306)/a',
  'mysql://etl:12/hunter2@db/a',
])('%s is refused without being quoted', (source) => {
  expect(() => conceal({ source }, pipeline)).toThrow(/^--source is not a valid URL(?!.*hunter2)/);
});

describe('a setting that takes a path', () => {
  const schemas = {
    source: z.string().meta({ path: true, placeholder: 'URL|FOLDER' }).optional(),
    input: z.array(z.string()).meta({ path: true, placeholder: 'PATH' }).optional(),
  };
  const reading = compile(
    processor({ name: 'p', settings: z.object(schemas), inject: () => ({ source: () => [], output: () => 0 }) }).tree,
  );
  const sent = (given) => conceal(withAbsolutePaths(given, schemas, '/base'), reading);

  test.each(NOT_UNDERSTOOD)('refuses %s', (source) => {
    expect(() => sent({ source })).toThrow(/^--source (?!.*hunter2)/);
    expect(() => sent({ input: ['a.csv', source] })).toThrow(/^--input seems to hold a password(?!.*hunter2)/);
  });

  test.each(UNDERSTOOD)('takes %s only if it takes addresses', (source, masked) => {
    expect(sent({ source })).toEqual({ source: masked });
    expect(() => checkSettings(reading, { input: [source] })).toThrow(/^--input seems(?!.*hunter2)/);
  });

  test('still takes folders that look a little like addresses', () => {
    const input = ['host=web1/*.csv', 'data/token=a/b.csv', 'passwords.csv', 'a@b/12:30.csv'];
    expect(sent({ source: 'year=2020', input })).toEqual({
      source: '/base/year=2020',
      input: input.map((path) => `/base/${path}`),
    });
  });
});

test.each([
  'postgres://etl:hunter2@db/a',
  '/here/postgres:/etl:hunter2@db/a',
  "/here/host=db password='a hunter2'",
  'Host=db;Password=a;hunter2',
])('an error that quotes %s leaves the password out', (address) => {
  expect(new TerminalError(`There is no ${address}.`, `Create ${address}.`)).toMatchObject({
    message: expect.stringMatching(/^There is no (?!.*hunter2).*\*\*\*.* Create /),
  });
  for (const extras of [{ syscall: 'open' }, {}])
    expect(JSON.stringify(toFault(Object.assign(new Error(address), extras)))).not.toContain('hunter2');
});

test('a password is lent across spellings, but not to another server of a list', () => {
  const own = { database: "host=a,b port=1,2 user=etl password='p w&\\''" };
  expect(reveal({ source: 'postgres://etl:***@a:1,b:2/x' }, own).source).toBe("postgres://etl:p%20w%26'@a:1,b:2/x");
  expect(reveal({ source: 'host=a,b port=1,2 password=*** user=etl' }, own).source).toBe(
    "host=a,b port=1,2 password='p w&\\'' user=etl",
  );
  for (const source of ['a:1,c:2/x', 'a:1,b:2/x?hostaddr=127.0.0.2,127.0.0.3', 'a:1,b:2/x?user=other'])
    expect(() => reveal({ source: `postgres://etl:***@${source}` }, own)).toThrow('lacks the secret');
});

test('two tokens for one server keep their places in a list', () => {
  const given = { source: ['https://a/?token=1', 'https://a/?token=2'] };
  expect(reveal(conceal(given, pipeline), given)).toEqual(given);
});

// The first of each is what the first release put into a history, given the second.
test.each([
  ['postgres://etl:***@db:5432/a?sslmode=require', 'postgres://etl:p%40ss@db:5432/a?sslmode=require'],
  ['postgres://etl%40db:***@db/a%20b', 'postgres://etl@db:p@ss@db/a b'],
  ['postgres://db/a?options=-c+search_path%3Dx&password=***', 'postgres://db/a?options=-c%20search_path=x&password=p'],
  ['postgres://etl@db/a?host=%2Frun%2Fpg&password=***', 'postgres://etl@db/a?host=/run/pg&password=p'],
  ['postgres://etl:***@%2Frun%2Fpg/a?schema=public', 'postgres://etl:p@%2Frun%2Fpg/a?schema=public'],
])('%s in a history is revealed', (masked, source) => {
  expect(parsePostgresAddress(reveal({ source: masked }, { source }).source)).toEqual(parsePostgresAddress(source));
});

import { compile } from '../../../core/compile';
import { conceal, reveal } from '../../../core/secrets';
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

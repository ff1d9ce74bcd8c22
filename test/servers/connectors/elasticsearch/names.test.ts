import { createContext } from '../../../../index';
import { aliasName, indexName, plainAlias } from '../../../../connectors/elasticsearch/indices/indices';
import { releasing } from '../../../support/documents-pipeline';
import { startProxy } from '../../../support/proxy';
import { call, idsOf } from '../../../support/search';
import { engines } from '../../../support/servers';
import { uniqueName } from '../../../support/temporal';
import { tempFolder } from '../../../support/workspace';
import { refusal } from './stand-ins';

describe.each(engines)('on $name', ({ url }) => {
  const made = [];
  afterAll(() => Promise.all(made.map((index) => call(url, index, undefined, 'DELETE'))));
  const search = (name) => idsOf(url, encodeURIComponent(name));

  async function release(type, id, scope = undefined, through = url) {
    const [context, name] = [createContext({ home: tempFolder() }), uniqueName('r')];
    made.push(indexName({ type, scope }, name));
    const input = { type, scope, partitions: [{ [id]: {} }] };
    const [published] = await releasing(input, context, { search: through, release: name }).finally(() =>
      context.close(),
    );
    return published;
  }

  test.each(['商品', 'produits_été', '50%+(net)'])('%s is its own alias, and has no other', async (name) => {
    const type = name + uniqueName('x');
    await release(type, 'old');
    await release(type, 'new');
    expect(await search(type)).toEqual(['new']);
    expect(Object.keys((await call(url, `${made.at(-1)}/_alias`))[made.at(-1)].aliases)).toEqual([type]);
  });

  test('a name with capitals is an alias as it is, and in lower case', async () => {
    const type = `Album${uniqueName('x')}`;
    await release(type, 'old');
    await release(type, 'new');
    expect([await search(type), await search(type.toLowerCase())]).toEqual([['new'], ['new']]);
  });

  test('a user with rights only to the name in lower case still publishes under that', async () => {
    const type = `Album${uniqueName('x')}`;
    const strict = await startProxy(url, ({ path, body }) =>
      path.includes(type) || body.includes(`"alias":"${type}"`) ? refusal(403, 'security_exception') : undefined,
    );
    await release(type, 'a', undefined, strict);
    expect(await search(type.toLowerCase())).toEqual(['a']);
  });

  test('an alias in ASCII from an earlier release goes on moving, and both show every scope', async () => {
    const type = `商品${uniqueName('x')}`;
    const earlier = plainAlias({ type });
    for (const scope of 'ab') await release(type, `${scope}1`, scope);
    const actions = made
      .slice(-2)
      .flatMap((index) => [{ remove: { index, alias: type } }, { add: { index, alias: earlier } }]);
    await call(url, '_aliases', { actions });
    for (const id of ['a2', 'a3']) {
      await release(type, id, 'a');
      expect([await search(type), await search(earlier)]).toEqual([
        [id, 'b1'],
        [id, 'b1'],
      ]);
    }
  });
});

test('the aliases in ASCII are those that earlier releases made', () => {
  expect(['Book Orders', '商品', 'produits_été'].map((type) => plainAlias({ type }))).toEqual([
    'book-orders-7998c0f34f',
    '58fdb0941f',
    'produits-t-2afe73d5dd',
  ]);
});

test.each(['a b', '_a', '-a', '+a', '.a', 'a:b', 'a#b', 'a*', 'a,b', '<a>', 'a/b', 'a\\b', 'a\n', '商'.repeat(86)])(
  '%j is no alias',
  (type) => expect(aliasName({ type })).toMatch(/^([ab-]+-)?[0-9a-f]{10}$/),
);

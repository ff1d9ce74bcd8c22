import { searchDestination } from '../../../../connectors/elasticsearch/release/destination';
import { createContext } from '../../../../index';
import { rollBackTo } from '../../../../releases/publishing/operations';
import { startProxy } from '../../../support/proxy';
import { call, idsOf, indicesOf } from '../../../support/search';
import { engines } from '../../../support/servers';
import { newSite } from '../../releases/site';
import { SHOP, SPEC } from '../../sync/shop';
import { storedDocuments } from '../../sync/documents';
import { siteWith } from '../../sync/site';
import { refusal } from './stand-ins';

describe.each(engines)('on $name', ({ url }) => {
  function aliasedSite() {
    const site = newSite(url);
    const { type } = site;
    /** Such as `r1`, or `a_r1` with a scope. */
    const indexOf = (name) => `${type}_${name.replace(/r\d/, `${type}$&`)}`;
    return {
      ...site,
      alias: `${type}-mine`,
      indexOf,
      async add(name, options = {}) {
        const actions = [{ add: { index: indexOf(name), alias: `${type}-mine`, ...options } }];
        expect(await call(url, '_aliases', { actions })).toMatchObject({ acknowledged: true });
      },
      /** The options of the alias on each index that has it. */
      async aliased() {
        const indices = Object.entries(await call(url, `${type}_*/_alias`));
        return Object.fromEntries(
          indices
            .map(([index, { aliases }]) => [index.replaceAll(type, '').slice(1), aliases[`${type}-mine`]])
            .filter(([, options]) => options),
        );
      },
      async rollBack() {
        const context = createContext({ home: site.home });
        const among = (build) => build.type === type;
        await rollBackTo([searchDestination({ url }, {})], among, undefined, context).finally(() => context.close());
      },
    };
  }

  test("a user's alias moves in the release's one call, with all its options, and back with a rollback", async () => {
    const site = aliasedSite();
    const options = {
      filter: { term: { tenant: 1 } },
      index_routing: 'x',
      search_routing: 'x,y',
      is_write_index: true,
      is_hidden: true,
    };
    await site.release('r1', { a: { tenant: 1 }, b: { tenant: 2 } });
    await site.add('r1', options);
    const calls = [];
    const search = await startProxy(url, async ({ path, body, pass }) => {
      const reply = await pass();
      // An engine without must_exist refuses the first call, which then changes nothing.
      if (path === '/_aliases' && body.includes(site.alias) && reply.status === 200) calls.push(body.toString());
      return reply;
    });
    await site.release('r2', { b: { tenant: 2 }, c: { tenant: 1 } }, { search });
    expect(calls).toEqual([expect.stringContaining(`"alias":"${site.type}"`)]);
    expect([await site.aliased(), await idsOf(url, site.alias)]).toEqual([{ r2: options }, ['c']]);
    await site.rollBack();
    expect([await site.aliased(), await idsOf(url, site.alias)]).toEqual([{ r1: options }, ['a']]);
  });

  test('a filter keeps every digit of a 64-bit id', async () => {
    const site = aliasedSite();
    const documents = { a: { tenant: '9007199254740993' }, b: { tenant: '9007199254740992' } };
    const mappings = { properties: { tenant: { type: 'long' } } };
    await site.release('r1', documents, { mappings });
    await fetch(`${url}/${site.indexOf('r1')}/_alias/${site.alias}`, {
      method: 'PUT',
      headers: { 'content-type': 'application/json' },
      body: '{"filter":{"term":{"tenant":9007199254740993}}}',
    });
    await site.release('r2', documents, { mappings });
    expect([Object.keys(await site.aliased()), await idsOf(url, site.alias)]).toEqual([['r2'], ['a']]);
  });

  test('of an alias over several indices only the replaced one changes, and a withdrawn one leaves it', async () => {
    const site = aliasedSite();
    await call(url, `${site.type}_theirs`, { aliases: { [site.alias]: { is_write_index: true } } }, 'PUT');
    for (const scope of 'abc') await site.release('r1', { [scope]: {} }, { scope });
    for (const scope of 'ab') await site.add(`${scope}_r1`);
    await site.release('r2', { a: {} }, { scope: 'a' });
    expect(await site.aliased()).toEqual({ theirs: { is_write_index: true }, a_r2: {}, b_r1: {} });
    await site.release('r3', { c: {} }, { scope: 'c', withdraw: [{ type: site.type, scope: 'b' }] });
    expect(Object.keys(await site.aliased()).sort()).toEqual(['a_r2', 'theirs']);
  });

  test('an alias of one scope does not move to an index that holds all scopes', async () => {
    const site = aliasedSite();
    for (const scope of 'ab') await site.release('r1', { [scope]: {} }, { scope });
    await site.add('a_r1');
    await site.release('r2', { a: {}, b: {} });
    expect(await idsOf(url, site.alias)).toEqual(['a']);
    expect(site.logged).toEqual([expect.stringMatching(/-mine stays on .* holds other scopes too/)]);
  });

  test('an alias on an earlier release stays there and keeps it, even after a rollback to that release', async () => {
    const site = aliasedSite();
    for (const name of ['r1', 'r2']) await site.release(name, { [name]: {} });
    await site.add('r1');
    await site.rollBack();
    await site.release('r3', { r3: {} }, { keep: 0 });
    expect([await site.aliased(), await site.indices()]).toEqual([{ r1: {} }, ['r1', 'r3']]);
    expect(site.logged).toEqual([
      expect.stringMatching(/-mine stays on .* put there while that was not live/),
      expect.stringMatching(/r1 is kept for as long as it has an alias/),
    ]);
  });

  test('a filter that does not fit the new mappings stops the release, and is named', async () => {
    const site = aliasedSite();
    await site.release('r1', { a: {} }, { mappings: { properties: { tenant: { type: 'keyword' } } } });
    await site.add('r1', { filter: { term: { tenant: 'acme' } } });
    await expect(
      site.release('r2', { b: {} }, { mappings: { properties: { tenant: { type: 'long' } } } }),
    ).rejects.toThrow(`The filter of the alias ${site.alias} does not fit`);
    expect(await site.live()).toEqual({ a: {} });
  });

  test('an alias that this user has no rights to stays behind with a warning', async () => {
    const site = aliasedSite();
    await site.release('r1', { a: {} });
    await site.add('r1');
    const search = await startProxy(url, ({ body }) =>
      body.includes(`"alias":"${site.alias}"`) ? refusal(403, 'security_exception') : undefined,
    );
    await site.release('r2', { b: {} }, { search });
    expect([await site.live(), await site.aliased()]).toEqual([{ b: {} }, { r1: {} }]);
    expect(site.logged).toEqual([expect.stringContaining(`may not move them all: ${site.alias}.`)]);
  });

  test("an alias that another tool made is taken over with a warning, and that tool's other aliases stay", async () => {
    const site = aliasedSite();
    await call(url, `${site.type}_theirs`, { aliases: { [site.type]: {}, [site.alias]: {} } }, 'PUT');
    await site.release('r1', { a: {} });
    expect([await site.live(), await site.aliased()]).toEqual([{ a: {} }, { theirs: {} }]);
    expect(site.logged).toContainEqual(expect.stringMatching(/is taken from \w+_theirs, .* stay there: \w+-mine/));
  });
});

test("a user's alias follows a sync's rebuild, and shows the changes after it", async () => {
  const site = await siteWith(SHOP, SPEC);
  const alias = `${site.index}-mine`;
  await site.start();
  const [first] = await indicesOf(site.search, site.index);
  await call(site.search, `${first}/_alias/${alias}`, {}, 'PUT');
  await site.rebuiltBy('ALTER TABLE line ALTER quantity TYPE bigint USING quantity * 10');
  await site.change('UPDATE line SET quantity = 7');
  expect(await indicesOf(site.search, alias)).not.toContain(first);
  expect(await storedDocuments(site.search, alias)).toEqual(await storedDocuments(site.search, site.index));
  await site.stop();
});

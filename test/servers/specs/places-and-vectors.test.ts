import { createContext } from '../../../index';
import { Attempt } from '../../../runtime/attempt';
import fromSpec from '../../../specs/batch/from-spec';
import { pgvectorDatabase, postgisDatabase, startFullSearch, withPostgis } from '../../support/extensions';
import { withConda } from '../../support/conda';
import { startProxy } from '../../support/proxy';
import { call, contentOf, deleteIndices, idsOf } from '../../support/search';
import { engines, servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { tempFolder } from '../../support/workspace';
import { specFile, warningsOf } from '../../unit/specs/support';
import { reply } from '../connectors/elasticsearch/stand-ins';
import { databaseWith } from './database';
import { siteWith } from '../sync/site';

const prefix = uniqueName('geo');
let full;
beforeAll(async () => (full = await startFullSearch()), 600_000);
afterAll(() => Promise.all([full?.stop(), ...engines.map(({ url }) => deleteIndices(url, `${prefix}*`))]));

const ENGINES = {
  'OpenSearch with all modules': () => full.url,
  Elasticsearch: () => servers.elasticsearchUrl,
};

async function mappingsOf(url: string, index: string) {
  return Object.values(await call(url, `${index}/_mapping`))[0].mappings.properties;
}

/** Releases a spec, and gives its alias and the topics of the run's warnings. */
async function release(db, search: string, spec: string, { index = uniqueName(prefix), ...more } = {}) {
  const context = createContext({ home: more.home ?? tempFolder() });
  const warn = jest.spyOn(Attempt.prototype, 'warn');
  try {
    const pipeline = await fromSpec(specFile(`index: ${index}\n${spec}`));
    await pipeline(undefined, context, db.settings({ search, release: uniqueName('r') }));
    return { index, warnings: [...new Set(warn.mock.calls.map(([topic]) => topic))].sort() };
  } finally {
    warn.mockRestore();
    await context.close();
  }
}

withPostgis('PostGIS', () => {
  const point = (...coordinates: number[]) => ({ type: 'Point', coordinates });
  const polygon = (...ring: number[][]) => ({ type: 'Polygon', coordinates: [[...ring, ring[0]]] });
  const line = (...coordinates: number[][]) => ({ type: 'LineString', coordinates });

  /** A value, its GeoJSON, and a point that finds it, if the engine can index it. */
  const SHAPES: [string, unknown, number[]?][] = [
    ['POINT(1.123456789012345 2)', point(1.123456789012345, 2)],
    ['SRID=4326;POINT ZM(3 4 5 6)', point(3, 4, 5), [3, 4]],
    ['POLYGON((10 10,10 11,11 11,10 10))', polygon([10, 10], [11, 11], [10, 11]), [10.1, 10.9]],
    [
      'POLYGON((-100 -60,-100 -50,100 -50,100 -60,-100 -60))',
      polygon([-100, -60], [100, -60], [100, -50], [-100, -50]),
      [0, -55],
    ],
    ['CURVEPOLYGON(CIRCULARSTRING(20 20,22 20,20 20))', expect.objectContaining({ type: 'Polygon' }), [21, 20.5]],
    ['POLYHEDRALSURFACE(((30 30,31 30,31 31,30 30)))', expect.objectContaining({ type: 'MultiPolygon' }), [30.9, 30.1]],
    [
      'GEOMETRYCOLLECTION(POINT EMPTY,POINT(40 40),GEOMETRYCOLLECTION(LINESTRING(41 41,42 42)))',
      { type: 'GeometryCollection', geometries: [point(40, 40), line([41, 41], [42, 42])] },
      [40, 40],
    ],
    ['MULTIPOINT(EMPTY,50 50)', { type: 'MultiPoint', coordinates: [[50, 50]] }, [50, 50]],
    ['POLYGON((60 60,61 61,61 60,60 61,60 60))', expect.objectContaining({ type: 'Polygon' })],
    ['POLYGON((70 70,70 70,70 70,70 70))', polygon([70, 70], [70, 70], [70, 70])],
    ['POINT EMPTY', null],
    ['SRID=3857;POLYGON EMPTY', null],
    ['GEOMETRYCOLLECTION(LINESTRING EMPTY)', null],
    ['POINT(448252 5411935)', null],
    ['SRID=4326;LINESTRING(0 0,10 91)', null],
    ['LINESTRING(0 0,NaN 1)', null],
    ['SRID=32631;LINESTRING(0 0,NaN 1)', null],
  ];

  // The extension is off the search path, as on Supabase.
  const db = databaseWith(
    `CREATE SCHEMA "G is"; CREATE EXTENSION postgis SCHEMA "G is"; SET search_path = public, "G is";
    CREATE DOMAIN spot AS geometry(Point, 4326);
    CREATE TABLE sight (
      id int PRIMARY KEY, plain geometry(Point, 4326), round geography(PointZ), utm geometry(Point, 32631),
      unknown geometry(Point), own spot, several geometry(Point, 3857)[]
    );
    INSERT INTO sight SELECT id, p, ST_Force3D(p), ST_Transform(p, 32631), ST_SetSRID(p, 0), p, ARRAY[NULL, ST_Transform(p, 3857)]
      FROM (VALUES (1, ST_Point(2.2945, 48.8584, 4326)), (2, ST_Point(2.3376, 48.8606, 4326)), (3, ST_Point(4.3499, 50.8467, 4326)),
        (4, 'SRID=4326;POINT EMPTY')) AS given (id, p);
    INSERT INTO sight (id) VALUES (5);
    INSERT INTO sight (id, unknown) VALUES (6, ST_Point(2.2945 + 720, 48.8584));
    CREATE TABLE visit (id int PRIMARY KEY, sight_id int REFERENCES sight, shape geometry(Point, 3857));
    INSERT INTO visit VALUES (1, 3, ST_Transform(ST_Point(2.2945, 48.8584, 4326), 3857));
    CREATE TABLE area (id int PRIMARY KEY, shape geometry, after text DEFAULT 'kept');
    INSERT INTO area VALUES ${SHAPES.map(([text], id) => `(${id}, '${text}')`)};
    CREATE TABLE sea (id int PRIMARY KEY, shape geography);
    INSERT INTO sea VALUES (1, 'POLYGON((170 0,-170 0,-170 10,170 10,170 0))'), (2, 'LINESTRING(175 -5,-175 -5)');
    CREATE TABLE lost AS SELECT 1 AS id, ST_Point(1e12, 1e12, 32631) AS shape`,
    postgisDatabase,
  );

  const near = (field: string, distance: string) => ({ geo_distance: { distance, [field]: [2.295, 48.858] } });
  const touching = ([x, y]: number[], field = 'shape') => ({
    geo_shape: {
      [field]: {
        shape: {
          type: 'envelope',
          coordinates: [
            [x - 0.01, y + 0.01],
            [x + 0.01, y - 0.01],
          ],
        },
      },
    },
  });

  test.each(Object.keys(ENGINES))('a distance query finds the right points, in any SRID, on %s', async (name) => {
    const search = ENGINES[name]();
    const { index, warnings } = await release(
      db,
      search,
      'table: sight\nrelations: { visits: { many: visit, value: shape } }',
    );
    for (const field of ['plain', 'round', 'utm', 'unknown', 'own', 'several']) {
      const within = (distance: string) => idsOf(search, index, near(field, distance));
      expect([field, await within('100m'), await within('4km'), await within('9000km')]).toEqual([
        field,
        ['1'],
        ['1', '2'],
        ['1', '2', '3'],
      ]);
      expect((await mappingsOf(search, index))[field].type).toBe('geo_point');
    }
    expect(await idsOf(search, index, near('visits', '100m'))).toEqual(['3']);
    const documents = await contentOf(search, index);
    const projected = point(expect.closeTo(2.2945, 9), expect.closeTo(48.8584, 9));
    expect(documents[1]).toMatchObject({ plain: point(2.2945, 48.8584), utm: projected, several: [null, projected] });
    expect(documents[4]).toMatchObject({ plain: null, round: null, utm: null, several: [null, null] });
    expect(documents[5]).toMatchObject({ plain: null, several: null });
    expect(warnings).toEqual(['shapes left out of unknown']);
  });

  test('every kind of shape becomes GeoJSON, and an empty or invalid one does not fail the release', async () => {
    const { index, warnings } = await release(db, full.url, 'table: area');
    expect(Object.values(await contentOf(full.url, index))).toEqual(
      SHAPES.map(([, shape], id) => ({ id, shape, after: 'kept' })),
    );
    for (const [id, [text, , inside]] of SHAPES.entries())
      if (inside) expect([text, await idsOf(full.url, index, touching(inside))]).toEqual([text, [String(id)]]);
    expect(await idsOf(full.url, index, { term: { _ignored: 'shape' } })).toEqual(['8', '9']);
    expect(await idsOf(full.url, index, { match: { after: 'kept' } })).toHaveLength(SHAPES.length);
    expect(warnings).toEqual(['shapes left out of shape']);
  });

  test('a geography crosses the date line the short way', async () => {
    const { index } = await release(db, full.url, 'table: sea');
    const found = [
      [179, 5],
      [-179, 5],
      [-179, -5],
      [0, 5],
      [0, -5],
    ].map((at) => idsOf(full.url, index, touching(at)));
    expect(await Promise.all(found)).toEqual([['1'], ['1'], ['2'], [], []]);
  });

  test('a point that cannot be projected names its table', () =>
    expect(db.lines('table: lost\nkey: id')).rejects.toThrow(/cannot convert a shape of lost to WGS 84.*SRID/s));

  test.each(engines)('without geo_shape, $name keeps the shapes and warns, also in a clone', async ({ url }) => {
    const place = { index: uniqueName(prefix), home: tempFolder() };
    for (let releases = 0; releases < 2; releases++) {
      const { warnings } = await release(db, url, 'table: sea', place);
      expect(warnings).toEqual(['shape is kept but not searchable, since this engine cannot index GeoJSON shapes']);
    }
    expect((await contentOf(url, place.index))[2].shape).toEqual(line([175, -5], [185, -5]));
  });

  test('an engine whose geo_point reads no GeoJSON gets a geo_shape', async () => {
    const version = { number: '2.3.0', distribution: 'opensearch' };
    const old = await startProxy(full.url, ({ path }) => (path === '/' ? reply({ version }) : undefined));
    const { index } = await release(db, old, 'table: sight\ncolumns: [utm]');
    expect((await mappingsOf(full.url, index)).utm.type).toBe('geo_shape');
    expect(await idsOf(full.url, index, touching([2.2945, 48.8584], 'utm'))).toEqual(['1']);
  });

  test('live sync keeps places current', async () => {
    const site = await siteWith(
      `CREATE EXTENSION postgis; CREATE TABLE van (id int PRIMARY KEY, at geometry(Point, 3857));
      INSERT INTO van VALUES (1, ST_Point(0, 0, 3857)), (2, ST_Point(255422, 6250869, 3857))`,
      'index: INDEX\ntable: van',
      { database: await postgisDatabase() },
    );
    await site.start();
    await site.change(
      `UPDATE van SET at = CASE id WHEN 1 THEN ST_Point(255422, 6250869, 3857) ELSE 'SRID=3857;POINT EMPTY' END`,
    );
    expect(await idsOf(site.search, site.index, near('at', '100m'))).toEqual(['1']);
    expect(await site.text(2)).toBe('{"id":2,"at":null}');
    await site.stop();
  });

  test("PostGIS's own JSON stays where a spec asks for it, or maps the field for it", async () => {
    const asBefore = [{ shape: expect.objectContaining({ crs: { type: 'name', properties: { name: 'EPSG:3857' } } }) }];
    const spec = 'table: visit\ncolumns: [shape]\n';
    expect(await db.documents(`${spec}values: text`)).toEqual(asBefore);
    expect(await db.documents(`${spec}mappings: { properties: { shape: { type: object } } }`)).toEqual(asBefore);
    expect(await db.documents(`${spec}mappings: { properties: { shape: { type: geo_shape } } }`)).toEqual([
      { shape: point(expect.closeTo(2.2945, 9), expect.closeTo(48.8584, 9)) },
    ]);
  });
});

withConda('pgvector', () => {
  const db = databaseWith(
    `CREATE EXTENSION vector; CREATE DOMAIN meaning AS vector(3);
    CREATE TABLE item (id int PRIMARY KEY, whole vector(3), half halfvec(3), own meaning);
    INSERT INTO item SELECT id, v::vector, v::halfvec, v::vector FROM (VALUES
      (1, '[1,0,0]'), (2, '[0.5,0.25,-2]'), (3, '[9,9,0.1]'), (4, '[0,0,0]'), (5, NULL), (6, '[1.5,1,1e-7]')) AS given (id, v);
    CREATE TABLE chunk (id int PRIMARY KEY, item_id int REFERENCES item, v vector(2), loose vector, several vector(2)[]);
    INSERT INTO chunk VALUES (1, 1, '[1,2]', '[1]', '{"[1,2]",NULL}'), (2, 1, '[3,4]', '[1,2]', NULL), (3, 2, '[8,8]', NULL, NULL);
    CREATE TABLE wide AS SELECT 1 AS id, array_fill(1, '{5000}')::vector(5000) AS long, '[1,2]'::vector(2) AS short;
    CREATE SCHEMA own; CREATE TYPE own.vector AS ENUM ('tick'); CREATE TABLE disease AS SELECT 1 AS id, 'tick'::own.vector AS v`,
    pgvectorDatabase,
  );
  const QUERY = [2, 2, 0];
  const byPgvector = async (column: string, operator: string, where = 'true') =>
    (
      await db.query(`SELECT id::text FROM item WHERE ${where} ORDER BY ${column} ${operator} '[${QUERY}]' LIMIT 4`)
    ).rows.map(({ id }) => id);

  describe.each([
    [
      'Elasticsearch',
      'dense_vector',
      (field, vector) => ({
        knn: { field, query_vector: vector, num_candidates: 10 },
      }),
    ],
    ['OpenSearch with all modules', 'knn_vector', (field, vector) => ({ knn: { [field]: { vector, k: 10 } } })],
  ])('on %s', (name, type, knn) => {
    async function nearest(index: string, query: object) {
      const { hits, error } = await call(ENGINES[name](), `${index}/_search`, { query, size: 4 });
      return error ?? hits.hits.map(({ _id }) => _id);
    }

    test(`a ${type} finds the neighbours that pgvector finds`, async () => {
      const search = ENGINES[name]();
      const { index, warnings } = await release(
        db,
        search,
        'table: item\nrelations: { chunks: { many: chunk, columns: [v] } }',
      );
      for (const field of ['whole', 'half', 'own']) {
        const { type: found, dims, dimension } = (await mappingsOf(search, index))[field];
        expect([found, dims ?? dimension]).toEqual([type, 3]);
        expect(await nearest(index, knn(field, QUERY))).toEqual(await byPgvector(field, '<->'));
      }
      expect(await nearest(index, { nested: { path: 'chunks', query: knn('chunks.v', [7, 7]) } })).toEqual(['2', '1']);
      expect(warnings).toEqual([]);
    });

    test('"similarity" chooses the distance', async () => {
      const spec =
        'table: item\nwhere: { id: { not: 4 } }\nmappings: { properties: { whole: { similarity: cosine } } }';
      const { index } = await release(db, ENGINES[name](), spec);
      expect(await nearest(index, knn('whole', QUERY))).toEqual(await byPgvector('whole', '<=>', 'id <> 4'));
    });
  });

  test('live sync keeps vectors current', async () => {
    const site = await siteWith(
      `CREATE EXTENSION vector; CREATE TABLE note (id int PRIMARY KEY, v halfvec(2));
      INSERT INTO note VALUES (1, '[0,0]'), (2, '[5,5]')`,
      'index: INDEX\ntable: note',
      { database: await pgvectorDatabase(), search: servers.elasticsearchUrl },
    );
    await site.start();
    await site.change(`UPDATE note SET v = '[9,9]' WHERE id = 1; INSERT INTO note VALUES (3, NULL)`);
    const knn = { field: 'v', query_vector: [10, 10], k: 1, num_candidates: 10 };
    expect(await idsOf(site.search, site.index, { knn })).toEqual(['1']);
    await site.stop();
  });

  test('a vector is an array of numbers, unless the spec asks for its text', async () => {
    const spec = 'table: item\nwhere: { id: [3, 5, 6] }\ncolumns: [whole]\n';
    expect(await db.lines(spec)).toEqual(['{"whole":[9,9,0.1]}', '{"whole":null}', '{"whole":[1.5,1,1e-07]}']);
    for (const asText of ['values: text', 'mappings: { properties: { whole: { index: false } } }'])
      expect((await db.documents(spec + asText))[0]).toEqual({ whole: '[9,9,0.1]' });
    expect(await db.documents('table: disease\nkey: id')).toEqual([{ id: 1, v: 'tick' }]);
  });

  test('an engine with neither type keeps the vectors and warns, unless the spec names the type', async () => {
    const [search, spec] = [servers.opensearchUrl, 'table: item\ncolumns: [half]\n'];
    const { index, warnings } = await release(db, search, spec);
    expect(warnings).toEqual([
      'half is kept but not searchable, since this engine cannot index vectors of 3 dimensions',
    ]);
    expect((await contentOf(search, index))[2]).toEqual({ half: [0.5, 0.25, -2] });
    await expect(
      release(db, search, `${spec}mappings: { properties: { half: { type: dense_vector, dims: 3 } } }`),
    ).rejects.toMatchObject({
      detail: expect.stringContaining('No handler for type [dense_vector]'),
    });
  });

  test('a vector that is too long for the engine does not cost the others their index', async () => {
    const { index, warnings } = await release(db, servers.elasticsearchUrl, 'table: wide\nkey: id');
    expect(warnings).toEqual([expect.stringMatching(/^long is kept .* 5000 dimensions$/)]);
    expect((await mappingsOf(servers.elasticsearchUrl, index)).short.type).toBe('dense_vector');
  });

  test('vectors of no fixed length, and lists of vectors, are kept with a warning', async () => {
    const spec =
      'table: item\ncolumns: []\nrelations: { all: { many: chunk, value: v }, chunks: { many: chunk, columns: [loose, several] } }';
    const { index } = await release(db, servers.elasticsearchUrl, spec);
    expect((await contentOf(servers.elasticsearchUrl, index))[1]).toEqual({
      all: [
        [1, 2],
        [3, 4],
      ],
      chunks: [
        { loose: [1], several: [[1, 2], null] },
        { loose: [1, 2], several: null },
      ],
    });
    expect(await warningsOf(specFile(spec), '1', db.settings())).toEqual(
      [/"v" .* only one vector/, /"loose" .* no dimension/, /"several" .* only one vector/].map((text) =>
        expect.stringMatching(text),
      ),
    );
  });
});

import { deleteIndices, idsOf } from '../../support/search';
import { engines } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { documentsOf, linesOf, specFile, warningsOf } from '../../unit/specs/support';
import { databaseWith } from './database';

const db = databaseWith(`
  CREATE TABLE film (id int PRIMARY KEY, title text);
  CREATE TABLE cut (id int PRIMARY KEY, film_id int REFERENCES film, minutes int, country text);
  CREATE TABLE scene (id int PRIMARY KEY, cut_id int REFERENCES cut, place text);
  INSERT INTO film VALUES (1, 'x'); INSERT INTO cut VALUES (1, 1, 90, 'New Zealand'), (2, 1, 120, 'Peru');
  INSERT INTO scene VALUES (1, 1, 'Old Mill');
`);

const many = (table: string, more = {}, variant = 'object') => ({
  table,
  relationship: { type: 'one_to_many', variant },
  ...more,
});

test('what PGSync ignores is ignored, with a warning', async () => {
  const transform = {
    move: { column: 'id', destination: '$root.x' },
    concat: { columns: ['id', 'title'], destination: 'both', separator: '-' },
  };
  const path = specFile([{ database: 'd', '//': 'a note', settings: {}, nodes: { table: 'film', transform } }]);
  expect(await documentsOf(path, db.settings())).toEqual([{ id: 1, title: 'x', both: '1x' }]);
  expect(await warningsOf(path, '1', db.settings())).toEqual(
    ['line 5: "settings"', 'line 9: "move"', 'line 19: "separator"'].map(
      (start) => `${start} is ignored, since it has no effect in PGSync.`,
    ),
  );
});

test('a rename or a replace that changes nothing gets a warning', async () => {
  const scenes = many('scene', { columns: ['place'], transform: { rename: { place: 'where' } } }, 'scalar');
  const cuts = many('cut', { transform: { rename: { minutes: 'length', 'country#>{}': 'x' } }, children: [scenes] });
  const transform = {
    rename: { title: 'name', titel: 'name', cut: 'cuts' },
    replace: { cut: { country: { New: 'Old' }, contry: { New: 'Old' } } },
  };
  const path = specFile([{ database: 'd', nodes: { table: 'film', transform, children: [cuts] } }]);
  expect(await warningsOf(path, '1', db.settings())).toEqual(
    [
      /^line 9: the "rename" of "titel" has no effect, since "film" has no such field. Did you mean "title"/,
      /^line 10: the "rename" of "cut" .* Change its "label"/,
      /^line 17: the "replace" of "contry" .* Did you mean "country"/,
      /^line 33: the "rename" of "country#>{}" .* Did you mean "country"/,
      /^line 47: "rename" has no effect, since a scalar/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test('all the faults that the database reveals come at once, of every index', async () => {
  const children = [many('cuts', { children: [many('scene', { columns: ['plaice'] })] }), many('scene')];
  const path = specFile([
    { database: 'd', index: 'a', nodes: { table: 'film', columns: ['ide', 'titel'], children } },
    { database: 'd', index: 'b', nodes: { table: 'flim' } },
  ]);
  const { kind, problem } = await linesOf(path, db.settings()).catch((error) => error);
  expect(kind).toBe('usage');
  expect(problem.split('\n').filter((line) => !line.startsWith(' '))).toEqual(
    [
      'has 6 faults',
      '"ide"',
      '"titel"',
      '"public.cuts"',
      '"plaice"',
      'no foreign key joins film and scene',
      '"public.flim"',
    ].map((text) => expect.stringContaining(text)),
  );
});

test.each(engines)("a parent's mapping of a child and the child's own both hold, on $name", async ({ url: search }) => {
  const index = uniqueName('nested');
  const keyword = (name: string) => ({ [name]: { type: 'keyword' } });
  const cuts = many('cut', {
    transform: { mapping: { ...keyword('country'), scene: { type: 'nested' } } },
    children: [
      many('scene', { transform: { mapping: keyword('place') } }),
      many('scene', { label: 'places', columns: ['place'], transform: { mapping: keyword('place') } }, 'scalar'),
    ],
  });
  const transform = { rename: { cut: 'cuts' }, mapping: { cuts: { type: 'nested' } } };
  const within = (path: string, ...must: object[]) => ({ nested: { path, query: { bool: { must } } } });
  const term = (field: string, value: unknown) => ({ term: { [`cuts.${field}`]: value } });
  const found = (...must: object[]) => idsOf(search, index, within('cuts', ...must));
  try {
    await linesOf(
      specFile([{ database: 'd', index, nodes: { table: 'film', transform, children: [cuts] } }]),
      db.settings({ search }),
    );
    expect(await found(term('minutes', 90), term('country', 'New Zealand'))).toEqual(['1']);
    expect(await found(term('minutes', 90), term('country', 'Peru'))).toEqual([]);
    expect(await found(within('cuts.scene', term('scene.place', 'Old Mill')), term('places', 'Old Mill'))).toEqual([
      '1',
    ]);
  } finally {
    await deleteIndices(search, `${index}*`);
  }
});

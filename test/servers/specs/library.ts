// A database and a schema.json that use every feature of PGSync's format.

export const LIBRARY = `
  CREATE TYPE binding AS ENUM ('Hard Back', 'paper');
  CREATE SCHEMA trade;
  CREATE TABLE trade.publisher (id int PRIMARY KEY, name text, active boolean, rating numeric(3, 2));
  CREATE TABLE author (id int PRIMARY KEY, name text, mentor_id int REFERENCES author);
  CREATE TABLE prize (id int PRIMARY KEY, author_id int REFERENCES author, title text);
  CREATE TABLE trade.subject (id int PRIMARY KEY, name text);
  CREATE TABLE book (
    isbn text PRIMARY KEY, title text, price numeric(9, 2), sold bigint, issued date, seen timestamptz, binding binding,
    codes text[], info jsonb, publisher_id int REFERENCES trade.publisher,
    editor_id int REFERENCES author, translator_id int REFERENCES author
  );
  CREATE TABLE book_author (id int PRIMARY KEY, isbn text REFERENCES book, author_id int REFERENCES author);
  CREATE TABLE book_subject (id int PRIMARY KEY, isbn text REFERENCES book, subject_id int REFERENCES trade.subject);
  CREATE TABLE printing (run int, isbn text REFERENCES book, copies int, PRIMARY KEY (run, isbn));
  CREATE TABLE defect (id int PRIMARY KEY, of_run int, of_isbn text, FOREIGN KEY (of_run, of_isbn) REFERENCES printing);
  CREATE TABLE event (at timestamptz, local timestamp, open boolean, day date, cost numeric, ref uuid, code char(3), x float8,
    PRIMARY KEY (at, local, open, day, cost, ref, code, x));
  CREATE VIEW cheap AS SELECT isbn, title, price FROM book WHERE price < 20;

  INSERT INTO trade.publisher VALUES (1, 'North-East Press', true, 4.50), (2, 'Quiet-House', false, 0), (3, NULL, true, 3);
  INSERT INTO author VALUES (1, 'Author One', NULL), (2, 'Author Two', 1), (3, NULL, 1);
  INSERT INTO prize VALUES (1, 1, 'Gold'), (2, 1, 'Silver');
  INSERT INTO trade.subject VALUES (1, 'Maps'), (2, 'Rivers');
  INSERT INTO book VALUES
    ('1-1', 'River Maps', 12.50, 5, '2020-01-02', '2024-01-01 10:00:00.5Z', 'Hard Back', '{a-b,c''d}',
      '{"tags": ["old", "rare"], "size": {"w": 21.5, "unit": "cm"}}', 1, 1, 2),
    ('2-2', '', 30, 0, '2021-06-01', NULL, 'paper', '{}', '{}', 2, 2, NULL),
    ('3-3', NULL, 19.99, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
    ('4-4', 'Tides', NULL, 7, NULL, NULL, NULL, NULL, NULL, 3, NULL, 3);
  INSERT INTO book_author VALUES (1, '1-1', 1), (2, '1-1', 2), (3, '2-2', 3), (4, '2-2', 3), (5, '4-4', NULL);
  INSERT INTO book_subject VALUES (1, '1-1', 1), (2, '1-1', 2);
  INSERT INTO printing VALUES (1, '1-1', 100), (2, '1-1', NULL), (1, '2-2', 50);
  INSERT INTO defect VALUES (1, 2, '1-1'), (2, 2, '1-1');
  CREATE TABLE offer AS SELECT isbn, price FROM book WHERE price IS NOT NULL;
  INSERT INTO event VALUES
    ('2024-01-01 10:00:00.5Z', '2024-01-01 10:00', true, '2024-02-03', 1.50, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 'a', 2);
`;

const related = (type: string, variant: string, more = {}) => ({ relationship: { type, variant, ...more } });
const by = (parent: string[], child: string[]) => ({ foreign_key: { parent, child } });
const authors = { through_tables: ['book_author'] };

const books = {
  table: 'book',
  children: [
    { table: 'publisher', schema: 'trade', ...related('one_to_one', 'object') },
    { table: 'author', label: 'editor', ...related('one_to_one', 'object', by(['editor_id'], ['id'])) },
    {
      table: 'author',
      label: 'translator',
      columns: ['name'],
      ...related('one_to_one', 'scalar', by(['translator_id'], ['id'])),
    },
    {
      table: 'author',
      label: 'authors',
      columns: ['id', 'name'],
      ...related('one_to_many', 'object', authors),
      children: [{ table: 'prize', columns: ['title', 'id'], ...related('one_to_many', 'scalar') }],
    },
    { table: 'author', label: 'first_column', columns: ['name', 'id'], ...related('one_to_one', 'object', authors) },
    {
      table: 'subject',
      schema: 'trade',
      columns: ['name'],
      ...related('one_to_many', 'scalar', { through_tables: ['public.book_subject'] }),
    },
    {
      table: 'printing',
      ...related('one_to_many', 'object'),
      transform: { mapping: { copies: { type: 'integer' } } },
      children: [{ table: 'defect', ...related('one_to_many', 'object', by(['run', 'isbn'], ['of_run', 'of_isbn'])) }],
    },
  ],
};

const transformed = {
  table: 'book',
  columns: ['isbn', 'title', 'price', 'sold', 'codes', 'info->tags->0', 'info->size', 'info#>{size,w}'],
  transform: {
    replace: { isbn: { '-': '$&', $: '/' }, codes: { '-': '+' } },
    rename: { title: 'name', info_size: { w: 'width' } },
    concat: [
      { columns: ['isbn', 'name', 'title', 'price', 'sold', 'codes'], destination: 'all', delimiter: ' ' },
      { columns: ['all', '!'], destination: 'loud' },
    ],
    mapping: { name: { type: 'keyword' } },
  },
};

const nestedTransforms = {
  table: 'book',
  columns: ['isbn'],
  children: [
    {
      table: 'publisher',
      schema: 'trade',
      ...related('one_to_one', 'object'),
      transform: {
        replace: { name: { '-': ' ' } },
        rename: { id: 'number' },
        concat: { columns: ['number', 'name', 'active', 'rating'], destination: 'summary', delimiter: '/' },
      },
    },
    { table: 'printing', ...related('one_to_many', 'object'), transform: { rename: { run: 'n' } } },
  ],
};

/** PGSync joins a table to itself on the wrong columns, so this one is not compared. */
export const MENTORS = {
  table: 'author',
  children: [{ table: 'author', label: 'mentor', ...related('one_to_one', 'object', by(['mentor_id'], ['id'])) }],
};

const offers = {
  table: 'offer',
  primary_key: ['price', 'isbn'],
  children: [
    {
      table: 'cheap',
      base_tables: ['book'],
      primary_key: ['isbn'],
      ...related('one_to_one', 'object', by(['isbn'], ['isbn'])),
    },
  ],
};

export const ENTRIES = {
  books: { nodes: books },
  transformed: { nodes: transformed },
  nested: { nodes: nestedTransforms },
  printings: {
    nodes: { table: 'printing', primary_key: ['run'] },
    setting: { number_of_shards: 2 },
    mapping: { isbn: { type: 'keyword' } },
  },
  events: { nodes: { table: 'event' } },
  offers: { nodes: offers },
};

export const QUERIES = [
  ['books', { match: { title: 'river' } }],
  ['books', { term: { 'title.keyword': 'River Maps' } }],
  ['books', { match: { binding: 'hard' } }],
  ['books', { term: { price: 19.99 } }],
  ['books', { range: { issued: { gte: '2021-01-01' } } }],
  ['books', { match: { 'authors.prize': 'gold' } }],
  ['books', { range: { 'printing.copies': { lt: 60 } } }],
  ['books', { range: { 'info.size.w': { gt: 21.2 } } }],
  ['transformed', { term: { name: 'River Maps' } }],
  ['transformed', { match: { loud: 'tides' } }],
  ['nested', { term: { 'printing.n': 2 } }],
  ['printings', { term: { isbn: '2-2' } }],
] as const;

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { model } from '../../../index';
import { FILES, PARTICIPANTS, STUDIES } from '../../../pipelines/kids-first/documents/indices';
import { documentsOf } from '../../../specs/batch/documents';
import { readSpec } from '../../../specs/read/read-spec';
import { mappingsOf } from '../../../toolkit';
import { deleteIndices, idsOf } from '../../support/search';
import { servers } from '../../support/servers';
import { uniqueName } from '../../support/temporal';
import { inProcess, ROOT } from '../../support/workspace';
import { specFile } from '../../unit/specs/support';
import { databaseWith } from './database';
import { release } from './ranges/support';

// One changed byte makes an index unfit to start the next release from, and may break its users' queries.
const RECORDED = JSON.parse(readFileSync(join(ROOT, 'test/fixtures/mappings.json'), 'utf8'));

const TYPES = 'int8 numeric float8 bool text date timestamptz json jsonb bytea uuid money inet cidr tsvector daterange';
const db = databaseWith(`
  CREATE TABLE every (id int PRIMARY KEY, ${TYPES.split(' ').map((type) => `a_${type} ${type}`)});
  CREATE TABLE part (id int PRIMARY KEY, every_id int REFERENCES every)`);

async function definitionOf(spec) {
  const [read] = await readSpec(specFile(spec, { 'a.obo': 'format-version: 1.2\n\n[Term]\nid: A:1\nname: a\n' }));
  return (await inProcess(documentsOf(read), undefined, db.settings())).index;
}

const DERIVED = {
  spec: () =>
    definitionOf(`table: every
ancestors: { terms: { column: a_text, ontology: ./a.obo } }
relations: { parts: { many: part }, first: { one: part, order: id }, ids: { many: part, value: id } }`),
  pgsync() {
    const children = [{ table: 'part', relationship: { type: 'one_to_many', variant: 'object' } }];
    return definitionOf([{ database: 'd', nodes: { table: 'every', children } }]);
  },
  model: () =>
    mappingsOf(model('M', { s: 'string', b: 'boolean', i: 'int32', l: 'int64[]', d: 'double?', t: 'timestamp' })),
  'kids-first': () =>
    [PARTICIPANTS, FILES, STUDIES].map(({ index }) => createHash('sha256').update(JSON.stringify(index)).digest('hex')),
};

test.each(Object.keys(DERIVED))('the mappings of %s keep their bytes', async (name) => {
  expect(JSON.stringify(await DERIVED[name]())).toBe(JSON.stringify(RECORDED[name]));
});

test('the mapping that a warning gives makes the object of a step searchable', async () => {
  await db.query('INSERT INTO every (id) VALUES (1); INSERT INTO part VALUES (2, 1)');
  const [index, search] = [uniqueName('reshaped'), servers.opensearchUrl];
  const spec = `index: ${index}\ntable: every\ncolumns: id\nrelations: { meta: { many: part } }\nstep: ./step.ts`;
  const files = { 'step.ts': `export default (every) => ({ ...every, meta: { colour: 'red' } });` };
  const found = () => idsOf(search, index, { match: { 'meta.colour': 'red' } });
  try {
    const { warnings } = await release(specFile(spec, files), db.settings({ search }));
    expect(await found()).toEqual([]);
    const [, mappings] = /"meta" an object.*add (mappings: .*)\)/.exec(warnings.join());
    expect((await release(specFile(`${spec}\n${mappings}`, files), db.settings({ search }))).warnings).toEqual([]);
    expect(await found()).toEqual(['1']);
  } finally {
    await deleteIndices(search, `${index}*`);
  }
});

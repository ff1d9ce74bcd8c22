import { dirname } from 'node:path';
import { DocumentBuilder } from '../../../specs/builder/document-builder';
import { allRoots } from '../../../specs/builder/roots';
import { sourceOf, sourceSettings } from '../../../specs/plan/check';
import { readSpec } from '../../../specs/read/read-spec';
import { withTask } from '../../support/task';
import { specFile } from './support';

// Each column has a name of its own, and is read for one purpose only.
const FILES = {
  'person.csv': 'p_key,p_value,p_where,p_when,p_link,p_unread\n1,a,b,c,d,e\n',
  'visit.csv': 'v_join,v_value,v_order,v_where,v_sum,v_unread\nd,a,b,c,1,e\n',
  'has.csv': 'h_join,h_link,h_where,h_unread\n1,a,b,c\n',
  'term.csv': 't_join,t_value,t_unread\na,b,c\n',
};

const SPEC = `
table: person
key: p_key
columns: [p_value]
where: { p_where: b }
relations:
  visits:
    many: visit
    join: { p_link: v_join }
    when: { p_when: c }
    columns: [v_value]
    where: { v_where: c }
    order: v_order
  spent: { many: visit, join: { p_link: v_join }, types: { v_sum: integer }, aggregate: { sum: v_sum } }
  terms:
    many: term
    through: { table: has, join: { p_key: h_join }, where: { h_where: b } }
    join: { h_link: t_join }
    columns: [t_value]
`;

test("the dependencies list exactly the columns that the builder's queries read", async () => {
  const path = specFile(SPEC, FILES);
  const [spec] = await readSpec(path);
  const settings = sourceSettings.parse({ source: dirname(path) });
  const { dependencies, queries } = await withTask(async (task) => {
    const builder = await DocumentBuilder.compile(task, spec, settings);
    const write = (reader) => builder.queries(allRoots, reader);
    return { ...builder, queries: await sourceOf(spec, settings).snapshot(task, builder.tables, write) };
  });
  const read = queries.flatMap(({ query }) => query.compile().text.match(/(?<=\bt\d\.")\w+/g));
  const listed = dependencies.flatMap(({ columns }) => columns.map(({ column }) => column.name));
  const expected = Object.values(FILES).flatMap((text) => text.match(/\w_(?!unread)\w+/g));
  expect(new Set(read)).toEqual(new Set(expected));
  expect(new Set(listed)).toEqual(new Set(expected));
});

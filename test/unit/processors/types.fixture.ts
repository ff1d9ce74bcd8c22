import {
  asDocuments,
  asView,
  exportRows,
  index,
  model,
  partitionBy,
  publish,
  readInput,
  sequence,
  toDocuments,
  transformRows,
  type Dataset,
  type RowOf,
} from 'centric-etl';

const Sale = model('Sale', { id: 'int64', customer: 'string', amount: 'double?', tags: 'string[]' });
const sales = readInput(Sale);

export const sale: RowOf<typeof Sale> = { id: 1n, customer: 'ada', amount: null, tags: [] };
// @ts-expect-error A required field cannot be null.
export const nameless: RowOf<typeof Sale> = { ...sale, customer: null };
// @ts-expect-error There is no such type.
model('Sale', { id: 'float' });

sequence(
  sales,
  transformRows((rows) => rows.groupBy('customer').nest('sales'), { by: 'customer' }),
  toDocuments('customer', { id: 'customer' }),
  index(),
  publish,
);
sequence(sales, exportRows(asView('sales'), asDocuments('sale', { id: ['customer', 'id'] })));
sequence(readInput(), partitionBy('anything'), toDocuments('row', { id: 'whatever' }));

// @ts-expect-error The key is not a column.
sequence(sales, partitionBy('shop'));
// @ts-expect-error A list is no id.
sequence(sales, toDocuments('sale', { id: 'tags' }));
// @ts-expect-error The id is not a column.
sequence(sales, exportRows(asDocuments('sale', { id: 'shop' })));
// @ts-expect-error Rows are not documents yet.
sequence(sales, index());
sequence(
  sales,
  transformRows((rows) => rows.drop('id')),
  // @ts-expect-error The transform dropped it.
  toDocuments('sale', { id: 'id' }),
);
const byShop = transformRows((rows: Dataset<{ shop: string }>) => rows);
// @ts-expect-error The transform needs other rows.
sequence(sales, byShop);

import { index, model, publish, readInput, sequence, toDocuments, transformRows } from 'centric-etl';

const Sale = model('Sale', { customer: 'string', product: 'string', amount: 'double', coupon: 'string?' });

export default sequence(
  readInput(Sale),
  transformRows((sales) => sales.groupBy('customer').aggregate((a) => ({ spent: a.sum('amount'), sales: a.rows() }))),
  toDocuments('customer', { id: 'customer' }),
  index(),
  publish,
);

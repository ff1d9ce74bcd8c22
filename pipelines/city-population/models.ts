import { model, type RowOf } from '../../index';

/** The columns of the UN Statistics Division's table, in order, for files without a header. */
export const UNSD_COLUMNS = [
  'countryOrArea',
  'year',
  'area',
  'sex',
  'city',
  'cityType',
  'recordType',
  'reliability',
  'sourceYear',
  'value',
  'valueFootnotes',
];

/** The people of one sex in a city. An estimate may have a fraction. */
export const Headcount = model('Headcount', {
  countryOrArea: 'string',
  year: 'int32',
  area: 'string',
  sex: 'string',
  city: 'string',
  cityType: 'string',
  value: 'double?',
});
export type Headcount = RowOf<typeof Headcount>;

export const CityTotal = model('CityTotal', {
  countryOrArea: 'string',
  city: 'string',
  year: 'int32',
  total: 'double',
});
export type CityTotal = RowOf<typeof CityTotal>;

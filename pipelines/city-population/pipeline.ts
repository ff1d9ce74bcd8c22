import { asDocuments, asView, exportRows, readInput, sequence, transformRows } from '../../index';
import { Headcount, UNSD_COLUMNS } from './models';
import { urbanTotals } from './urban-totals';

export default sequence(
  readInput(Headcount, { columns: UNSD_COLUMNS }),
  transformRows(urbanTotals),
  exportRows(
    asView('urban_areas_total_population_view'),
    asDocuments('urban_areas_total_population', { id: ['countryOrArea', 'city', 'year'] }),
  ),
);

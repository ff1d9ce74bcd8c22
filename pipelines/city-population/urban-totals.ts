import { filterByValue, type Dataset, type Task } from '../../index';
import { CityTotal, Headcount } from './models';

const name = (text: string): string => text.normalize().replace(/\s+/g, ' ').trim();
const label = (text: string): string => name(text.normalize('NFKC')).toLowerCase();

/** Stray spaces, case and the two ways to encode an accent would otherwise part a pair, or hide a row. */
const tidied = (row: Headcount): Headcount => ({
  ...row,
  countryOrArea: name(row.countryOrArea),
  city: name(row.city),
  cityType: label(row.cityType),
  area: label(row.area),
  sex: label(row.sex),
});

/** The sum of the one Female and the one Male row, or the reason that there is none. */
function totalOf(rows: readonly Headcount[]): number | string {
  const [female, secondFemale] = rows.filter(({ sex }) => sex === 'female');
  const [male, secondMale] = rows.filter(({ sex }) => sex === 'male');
  if (!female) return male ? 'no Female row' : 'no Female or Male row';
  if (!male) return 'no Male row';
  if (secondFemale ?? secondMale) return 'several rows of one sex';
  const total = (female.value ?? NaN) + (male.value ?? NaN);
  // A double holds 15 digits, so 0.1 and 0.2 make 0.3.
  return Number.isFinite(total) ? Number(total.toPrecision(15)) : 'no value';
}

type Reporter = Pick<Task, 'count' | 'warn'>;

async function reportUnused(rows: Dataset<Headcount>, task: Reporter): Promise<void> {
  const kinds = rows.groupBy('cityType', 'area', 'sex').aggregate((a) => ({ times: a.count() }));
  for (const { cityType, area, sex, times } of await kinds.toArray()) {
    if (cityType !== 'urban agglomeration' || area !== 'total') task.count('rows of another city type or area', times);
    else if (sex !== 'female' && sex !== 'male') task.count('rows neither Female nor Male', times);
    if (!/^(urban agglomeration|city proper)$/.test(cityType)) task.warn('unknown city types', cityType, times);
    if (!/^(total|urban|rural)$/.test(area)) task.warn('unknown areas', area, times);
  }
}

/** The population of each urban agglomeration in each year. */
export async function urbanTotals(given: Dataset<Headcount>, task: Reporter): Promise<Dataset<CityTotal>> {
  const rows = await given.map(tidied, Headcount).materialize();
  await reportUnused(rows, task);
  return rows
    .transform(filterByValue('cityType', 'urban agglomeration'))
    .transform(filterByValue('area', 'total'))
    .groupBy('countryOrArea', 'city', 'year')
    .mapGroups((key, group) => {
      const total = totalOf(group);
      if (typeof total === 'number') return [{ ...key, total }];
      task.count(`groups left out: ${total}`, 1);
      task.warn(`groups left out: ${total}`, `${key.countryOrArea}, ${key.city}, ${key.year}`);
      return [];
    }, CityTotal);
}

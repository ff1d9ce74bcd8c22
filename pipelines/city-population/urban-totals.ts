import { filterByValue, type Dataset, type Task } from '../../index';
import { CityTotal, type Headcount } from './models';

/** The sum of the one Female and the one Male row, or the reason that there is none. */
function totalOf(rows: readonly Headcount[]): number | string {
  const [female, secondFemale] = rows.filter(({ sex }) => sex === 'Female');
  const [male, secondMale] = rows.filter(({ sex }) => sex === 'Male');
  if (!female) return male ? 'no Female row' : 'no Female or Male row';
  if (!male) return 'no Male row';
  if (secondFemale ?? secondMale) return 'several rows of one sex';
  if (female.value === null || male.value === null) return 'no value';
  // A double holds 15 digits, so 0.1 and 0.2 make 0.3.
  return Number((female.value + male.value).toPrecision(15));
}

/** The population of each urban agglomeration in each year. */
export async function urbanTotals(
  rows: Dataset<Headcount>,
  task: Pick<Task, 'count' | 'warn'>,
): Promise<Dataset<CityTotal>> {
  const urban = rows
    .transform(filterByValue('cityType', 'Urban agglomeration'))
    .transform(filterByValue('area', 'Total'));
  task.count('rows of another city type or area', (await rows.count()) - (await urban.count()));
  const otherSex = await urban.filter('sex', 'not in', ['Female', 'Male']).count();
  if (otherSex) task.count('rows neither Female nor Male', otherSex);

  return urban.groupBy('countryOrArea', 'city', 'year').mapGroups((key, group) => {
    const total = totalOf(group);
    if (typeof total === 'number') return [{ ...key, total }];
    task.count(`groups left out: ${total}`, 1);
    task.warn(`groups left out: ${total}`, `${key.countryOrArea}, ${key.city}, ${key.year}`);
    return [];
  }, CityTotal);
}

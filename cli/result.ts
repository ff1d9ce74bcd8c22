import type { RunResult } from './client/run';

const figure = (amount: number): string => amount.toLocaleString('en-US');

/** Rows of a number and a name, with the numbers aligned. */
function figures(amounts: Readonly<Record<string, number>>): string[] {
  const width = Math.max(...Object.values(amounts).map((amount) => figure(amount).length));
  return Object.entries(amounts).map(([name, amount]) => `  ${figure(amount).padStart(width)}  ${name}`);
}

export function describeResult({ pipeline, release, counts, warnings, report }: RunResult): string {
  const warned = Object.keys(warnings).length > 0;
  return [
    `Release ${release} of ${pipeline} is done.`,
    ...figures(counts),
    ...(warned ? ['Warnings, listed by value in the report:', ...figures(warnings)] : []),
    `Report: ${report}`,
  ].join('\n');
}

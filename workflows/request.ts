import { ApplicationFailure } from '@temporalio/workflow';
import type { RunRequest } from '../core/run/activities';

const FIELDS = ['pipeline', 'settings', 'complete', 'unnamed', 'expects', 'resume'];

function problemWith(request: RunRequest | undefined): string | undefined {
  if (typeof request?.pipeline !== 'string') return 'names no pipeline';
  const stranger = Object.keys(request).find((field) => !FIELDS.includes(field));
  if (stranger !== undefined) return `has the unknown field "${stranger}"`;
  const { settings = {} } = request;
  return Object.prototype.toString.call(settings) === '[object Object]'
    ? undefined
    : 'has settings that are not an object';
}

/** Checks an input that may have been typed by hand, so that a misplaced setting is not silently ignored. */
export function checkRequest(request: RunRequest | undefined): asserts request is RunRequest {
  const problem = problemWith(request);
  if (problem === undefined) return;
  throw ApplicationFailure.nonRetryable(
    `The input ${problem}. It looks like {"pipeline": "NAME", "settings": {}}.`,
    'usage',
  );
}

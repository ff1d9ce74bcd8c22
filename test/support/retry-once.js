// Tests that start servers share the machine's ports and cores, so each gets a second try. The first failure is printed.
// The fault suite gets none: there a failure that comes and goes is the very thing to find.
const { expect, jest: runner } = require('@jest/globals');

if (!expect.getState().testPath.includes('faults')) runner.retryTimes(1, { logErrorsBeforeRetry: true });

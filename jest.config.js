const { availableParallelism } = require('node:os');

const transform = { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023' } }] };
const common = {
  transform,
  testEnvironment: '<rootDir>/test/support/leak-check.js',
  modulePathIgnorePatterns: ['<rootDir>/.centric'],
};

module.exports = {
  testTimeout: 180_000,
  testSequencer: '<rootDir>/test/support/sequencer.js',
  // Jest's default on two cores is one worker, though these tests mostly wait for servers.
  maxWorkers: Math.min(4, Math.max(3, availableParallelism() - 1)),
  projects: [
    { ...common, displayName: 'unit', testMatch: ['<rootDir>/test/unit/**/*.test.ts'] },
    {
      ...common,
      displayName: 'servers',
      testMatch: ['<rootDir>/test/servers/**/*.test.ts'],
      globalSetup: '<rootDir>/test/support/servers-setup.ts',
      globalTeardown: '<rootDir>/test/support/servers-teardown.ts',
    },
  ],
};

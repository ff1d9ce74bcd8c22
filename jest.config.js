const transform = { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023' } }] };
const common = { transform, modulePathIgnorePatterns: ['<rootDir>/.centric'] };

module.exports = {
  testTimeout: 180_000,
  projects: [
    { ...common, displayName: 'unit', testMatch: ['<rootDir>/test/unit/**/*.test.ts'] },
    { ...common, displayName: 'servers', testMatch: ['<rootDir>/test/servers/**/*.test.ts'] },
  ],
};

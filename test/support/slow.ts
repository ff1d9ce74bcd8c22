// Tiers are chosen by file, in tiers.js. This remains only until test/servers/sync no longer imports it.
export const slowTest = test;

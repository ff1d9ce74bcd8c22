// CI has 15 minutes on two cores, so a long test of a rare case, or one with a quicker neighbour, runs on demand.
const wanted = Boolean(process.env.SLOW_TESTS);

export const slowTest = wanted ? test : test.skip;
export const slowDescribe = wanted ? describe : describe.skip;

const { relative } = require('node:path');
const Sequencer = require('@jest/test-sequencer').default;
const { NAMED_FILES, chooseTiers, tierOf } = require('./tiers');

/** Chooses the files of a run by their tier, and starts the long ones first, so that no core idles behind them. */
module.exports = class TierSequencer extends Sequencer {
  constructor(options) {
    super(options);
    this.config = options.globalConfig;
  }

  async sort(tests) {
    const { rootDir, testPathPatterns } = this.config;
    const pathOf = (test) => relative(rootDir, test.path);
    const tiers = chooseTiers(process.env);
    const areFilesNamed = testPathPatterns.isSet();
    const chosen = areFilesNamed ? tests : tests.filter((test) => tiers.includes(tierOf(pathOf(test))));
    const leftOut = tests.length - chosen.length;
    if (leftOut)
      process.stderr.write(`${leftOut} test files are in other tiers. \`npm run test:all\` runs every tier.\n`);

    // Jest does not tell its global set-up which files will run, and the set-up needs them to choose the servers.
    globalThis.chosenTestFiles = chosen.map(({ path }) => path);

    const first = [...NAMED_FILES.keys()].flatMap((path) => chosen.filter((test) => pathOf(test) === path));
    return [...first, ...(await super.sort(chosen.filter((test) => !first.includes(test))))];
  }
};

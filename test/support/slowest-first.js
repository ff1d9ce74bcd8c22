const Sequencer = require('@jest/test-sequencer').default;

const SLOW = /package\/|reuse|control|faults\//;

/** Without timings from an earlier run Jest goes by file size, and would leave one core idle behind these at the end. */
module.exports = class SlowestFirst extends Sequencer {
  async sort(tests) {
    return (await super.sort(tests)).sort((a, b) => Number(SLOW.test(b.path)) - Number(SLOW.test(a.path)));
  }
};

/**
 * Every test file is in one tier. A file that is not named here is quick if it is in test/unit, and slow otherwise.
 * The named files start first and in this order, so each list begins with its longest.
 */
const NAMED = {
  // These check sizes that take too long even for CI.
  'full-size': ['servers/full-size/histories'],
  slow: [
    'servers/faults/every-kind',
    'servers/faults/sync',
    'servers/pipelines/kids-first/reuse',
    'servers/connectors/elasticsearch/versions',
    'servers/package/install',
    'servers/connectors/mysql/mysql',
    'servers/pipelines/kids-first/spark-documents',
    'servers/sync/gates',
    'servers/sync/commands',
    'servers/workflows/control',
    'servers/dev/lifetime',
    'servers/sync/health',
    'servers/sync/restores',
    'servers/sync/changes',
    'servers/workflows/going-on',
    'unit/pipelines/kids-first/hidden-rows',
    'unit/dataset/large',
    'unit/pipelines/kids-first/data-service',
    'unit/docs/examples',
    'unit/pipelines/kids-first/pipeline',
    'unit/core/types',
    'unit/specs/steps',
    'unit/dataset/operators.property',
    'unit/pipelines/kids-first/differences',
    'unit/processors/processors',
  ],
  // The quick tier must end within three minutes on two cores, so it starts only one search engine, OpenSearch.
  quick: [
    'servers/end-to-end',
    'servers/specs/relations',
    'servers/workflows/replay',
    'servers/connectors/postgres/read',
    'servers/workflows/bounded',
  ],
};

const TIERS = Object.keys(NAMED);

/** The tier of each named file, by its path from the project's root. */
const NAMED_FILES = new Map(TIERS.flatMap((tier) => NAMED[tier].map((name) => [`test/${name}.test.ts`, tier])));

const tierOf = (path) => NAMED_FILES.get(path) ?? (path.startsWith('test/unit/') ? 'quick' : 'slow');

/** The tiers that the environment asks for. SLOW_TESTS=1 is another way to write TEST_TIER=all. */
function chooseTiers({ TEST_TIER, SLOW_TESTS }) {
  const wanted = TEST_TIER || (SLOW_TESTS ? 'all' : 'quick');
  if (wanted === 'all') return TIERS;
  if (TIERS.includes(wanted)) return [wanted];
  throw new Error(`TEST_TIER is "${wanted}", which is no tier. Set it to ${TIERS.join(', ')} or all.`);
}

module.exports = { NAMED_FILES, chooseTiers, tierOf };

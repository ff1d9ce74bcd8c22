const js = require('@eslint/js');
const globals = require('globals');
const typescript = require('typescript-eslint');

/** The source folders, in the order in which tsconfig.json lists them. Each may import only those after it. */
const LAYERS = require('./tsconfig.json').include.filter((name) => !name.endsWith('.ts') && name !== 'bench');

/** Forbids `files` to import, statically or lazily, any module whose name matches one of `rules`. */
function forbid(files, rules) {
  const lazily = ({ regex, message }) => ({
    selector: `ImportExpression[source.value=/${regex.replaceAll('/', '\\u002F')}/]`,
    message,
  });
  return {
    files: [files],
    rules: {
      'no-restricted-imports': ['error', { patterns: rules }],
      'no-restricted-syntax': ['error', ...rules.map(lazily)],
    },
  };
}

/** The source has no file that lies deeper than this many folders. */
const DEPTHS = [1, 2, 3, 4, 5];

/** Matches an import of any of `names` at the project's root, from a file that lies `depth` folders below it. */
const reaching = (names, depth, message) => ({ regex: `^(\\.\\./){${depth}}(${names.join('|')})(/|$)`, message });
const packagesBut = (names, message) => ({ regex: `^(?!\\.|(${names.join('|')})$)`, message });

const FURTHER_RULES = {
  core: [packagesBut(['zod', 'p-limit', 'fastest-levenshtein'], 'The core does no I/O.')],
  sync: [
    {
      regex: '^(\\.\\./)+connectors/(?!api/|registry/)',
      message: 'A sync knows connectors by their interfaces alone.',
    },
    packagesBut(['node:.*', 'zod', 'p-limit'], 'A driver belongs in its connector.'),
  ],
  workflows: [packagesBut(['@temporalio/workflow'], 'Workflow code must be deterministic.')],
};

function rulesFor(layer, position, depth) {
  if (layer === 'pipelines') {
    const others = [...LAYERS.filter((other) => other !== layer), 'bench', 'test'];
    return [reaching(others, depth, 'Pipelines use the public API alone: index.ts and toolkit.ts.')];
  }
  return [
    reaching([...LAYERS.slice(0, position), 'bench', 'test'], depth, 'Imports point down the list in tsconfig.json.'),
    { regex: '^(\\.\\./)+(index|toolkit|testing)$', message: 'Only pipelines import the public API.' },
    ...(FURTHER_RULES[layer] ?? []),
  ];
}

module.exports = typescript.config(
  { ignores: ['dist', '**/generated', '.centric'] },
  js.configs.recommended,
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs', globals: globals.node } },
  {
    files: ['**/*.ts'],
    ignores: ['test/**', 'examples/**'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // The source states its types, also where they could be inferred.
      '@typescript-eslint/no-unnecessary-type-annotations': 'off',
      '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
    },
  },
  {
    files: ['test/**/*.ts', 'examples/**/*.ts'],
    extends: [typescript.configs.recommended],
    rules: {
      '@typescript-eslint/no-unused-vars': [
        'error',
        { ignoreRestSiblings: true, argsIgnorePattern: '^_', varsIgnorePattern: '^_' },
      ],
    },
  },

  // Circles are found by dependency-cruiser, since ESLint's plugins pass over imports of types.
  ...LAYERS.flatMap((layer, position) =>
    DEPTHS.map((depth) => forbid(`${layer}/${'*/'.repeat(depth - 1)}*.ts`, rulesFor(layer, position, depth))),
  ),
  forbid('{index,toolkit,testing}.ts', [
    { regex: '^\\./(cli|bench|test)/', message: 'The library must not load the commands.' },
  ]),
);

const js = require('@eslint/js');
const globals = require('globals');
const typescript = require('typescript-eslint');

const LAYERS = ['cli', 'workers', 'activities', 'connectors', 'dataset', 'core'];
const FOLDERS = [...LAYERS, 'workflows', 'pipelines', 'bench', 'test'];

/** Forbids `folder` to import, statically or lazily, any module whose name matches one of `rules`. */
function forbid(folder, rules) {
  const lazily = ({ regex, message }) => ({
    selector: `ImportExpression[source.value=/${regex.replaceAll('/', '\\u002F')}/]`,
    message,
  });
  return {
    files: [`${folder}/**/*.ts`],
    rules: {
      'no-restricted-imports': ['error', { patterns: rules }],
      'no-restricted-syntax': ['error', ...rules.map(lazily)],
    },
  };
}

function onlyFolders(allowed) {
  const others = FOLDERS.filter((folder) => !allowed.includes(folder));
  return {
    regex: `^(\\.\\./)+(${others.join('|')})(/|$)`,
    message: `Imports point one way. This folder may use: ${allowed.join(', ')}.`,
  };
}

const notThePublicApi = { regex: '^(\\.\\./)+(index|toolkit)$', message: 'Only pipelines import the public API.' };
const from = (layer) => LAYERS.slice(LAYERS.indexOf(layer));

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
      '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
    },
  },
  { files: ['test/**/*.ts', 'examples/**/*.ts'], extends: [typescript.configs.recommended] },

  forbid('cli', [onlyFolders([...from('cli'), 'pipelines']), notThePublicApi]),
  forbid('workers', [onlyFolders(from('workers')), notThePublicApi]),
  forbid('activities', [onlyFolders(from('activities')), notThePublicApi]),
  forbid('connectors', [onlyFolders(from('connectors')), notThePublicApi]),
  forbid('dataset', [onlyFolders(from('dataset')), notThePublicApi]),
  forbid('core', [
    onlyFolders(['core']),
    notThePublicApi,
    { regex: '^(?!\\.|zod$|p-limit$|fastest-levenshtein$)', message: 'The core does no I/O.' },
  ]),
  forbid('workflows', [
    onlyFolders(['workflows', 'core']),
    notThePublicApi,
    { regex: '^(?!\\.|@temporalio/workflow$)', message: 'Workflow code must be deterministic.' },
  ]),
  forbid('pipelines', [onlyFolders(['pipelines'])]),
);

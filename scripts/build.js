// Generates the models, compiles the source, and bundles the workflows so that no worker has to.
const { execFileSync } = require('node:child_process');
const { chmodSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');
const tool = (script, ...args) => execFileSync(process.execPath, [script, ...args], { cwd: root, stdio: 'inherit' });

async function build() {
  tool(require.resolve('@bufbuild/buf/bin/buf'), 'generate');
  tool(require.resolve('typescript/bin/tsc'));
  chmodSync(join(root, 'dist/cli/main.js'), 0o755);
  const { bundleWorkflowCode, DefaultLogger } = require('@temporalio/worker');
  const workflowsPath = join(root, 'dist/workflows/index.js');
  const { code } = await bundleWorkflowCode({ workflowsPath, logger: new DefaultLogger('ERROR') });
  writeFileSync(join(root, 'dist/workflow-bundle.js'), code);
}

build().catch((error) => {
  // A tool that failed has already said why.
  if (!error.status) console.error(error);
  process.exitCode = 1;
});

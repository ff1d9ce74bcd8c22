import { dirname, join, relative } from 'node:path';
import ts from 'typescript';

const CONFIG = join(__dirname, '../../tsconfig.json');

/**
 * What the compiler, with the project's options, finds wrong in `files` (absolute paths). A line marked
 * `@ts-expect-error` that compiles is an error too, so a fixture of right and wrong uses should give `[]`.
 */
export function typeErrors(...files: string[]): string[] {
  const root = dirname(CONFIG);
  const { options } = ts.parseJsonConfigFileContent(ts.readConfigFile(CONFIG, ts.sys.readFile).config, ts.sys, root);
  const program = ts.createProgram(files, {
    ...options,
    module: ts.ModuleKind.Preserve,
    noEmit: true,
    incremental: false,
    declaration: false,
    rootDir: undefined,
    typeRoots: [join(root, 'node_modules/@types')],
    paths: {
      'centric-etl': [join(root, 'index.ts')],
      'centric-etl/*': [join(root, '*.ts'), join(root, 'pipelines/*/index.ts')],
    },
  });
  return files.flatMap((path) => {
    const file = program.getSourceFile(path);
    if (!file) return [`${path}: not found`];
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map((diagnostic) => {
      const { line } = file.getLineAndCharacterOfPosition(diagnostic.start ?? 0);
      return `${relative(root, path)}:${line + 1}: ${ts.flattenDiagnosticMessageText(diagnostic.messageText, '\n')}`;
    });
  });
}

import { globSync } from 'tinyglobby';
import { textOf } from '../../support/docs';
import { ROOT } from '../../support/workspace';

const sources = globSync('**/*.ts', { cwd: ROOT, ignore: '{node_modules,dist,test,bench}/**' }).map(textOf);

/** The page's "…" stands for what a line of the source fills in. */
function isInSource(message: string) {
  const pattern = new RegExp(
    message
      .replace(/^…|…$/g, '')
      .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
      .replaceAll('…', '.+'),
  );
  return sources.some((source) => pattern.test(source));
}

test('every message that the troubleshooting page quotes is in the source', () => {
  const blocks = [...textOf('docs/guides/troubleshooting.md').matchAll(/^```text\n(.*?)\n```/gms)];
  const messages = blocks.flatMap(([, text]) => text.split('\n'));
  expect(messages).not.toEqual([]);
  expect(messages.filter((message) => !isInSource(message))).toEqual([]);
});

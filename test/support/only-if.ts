/**
 * Gives `describe` if something that the tests need was found. If not, the tests are skipped with the reason, except in
 * CI, where they fail: a green run there must mean that they ran.
 */
export function onlyIf(found: unknown, reason: string) {
  return (name: string, body: () => void) => {
    if (found) return describe(name, body);
    if (process.env.CI && process.env.CI !== 'false') {
      return test(name, () => {
        throw new Error(`These tests cannot run, and CI may not skip them: ${reason}`);
      });
    }
    process.stderr.write(`Skipped "${name}": ${reason}\n`);
    describe.skip(name, body);
  };
}

import { setFlagsFromString } from 'node:v8';

/** Node 20's V8 has no middle tier, and each thread spends a second optimising code that is merely warm. */
export function tuneV8(): void {
  if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=800000');
}

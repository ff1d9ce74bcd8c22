import { readFileSync } from 'node:fs';

interface PackageManifest {
  readonly version: string;
  readonly description: string;
  /** `node` is of the form `>=20.12`. */
  readonly engines: { readonly node: string };
}

/** centric's own package.json. */
export const readManifest = (): PackageManifest =>
  JSON.parse(readFileSync(require.resolve('centric-etl/package.json'), 'utf8')) as PackageManifest;

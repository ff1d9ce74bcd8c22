// Core must mask connectors' addresses without importing any connector, so `connectors/registry/list.ts` declares each
// syntax here. An address that nobody has declared is still masked, as a plain URL or else whole.

/** The parts of an address by name, such as `host` and `password`. */
export type AddressParameters = Readonly<Partial<Record<string, string>>>;

/** How a connector's addresses are spelled, so that one can travel without its secrets. */
export interface AddressSyntax {
  /** Throws a UsageError that begins with `subject`, and quotes nothing, if the address is malformed. */
  parse(address: string, subject?: string): AddressParameters;
  /** The address as it is spelled, with each secret replaced. */
  replaceSecrets(address: string, replace: (name: string, secret: string) => string): string;
  /** The parameters that say who connects to which server. A worker lends its secret only where all are the same. */
  readonly routing: readonly string[];
}

/** Which addresses are a connector's, and which parts of them are secret. */
export interface Addresses {
  /** Whether a text is meant as one of the connector's addresses. It may still be malformed. */
  readonly owns: (address: string) => boolean;
  /** Without a syntax, an address is treated as a path or a plain URL. `urlAddresses` makes one. */
  readonly syntax?: AddressSyntax;
}

const declared: Addresses[] = [];

/** Adds a connector's syntax. If several own an address, the last to be declared wins. */
export function declareAddresses(addresses: Addresses): void {
  if (addresses.syntax) declared.unshift(addresses);
}

export const syntaxOf = (text: string): AddressSyntax | undefined => declared.find(({ owns }) => owns(text))?.syntax;

export interface ParsedAddress {
  readonly syntax: AddressSyntax;
  readonly parameters: AddressParameters;
}

/** Gives nothing for a value that is not a well-formed address of some connector. */
export function addressIn(value: unknown): ParsedAddress | undefined {
  if (typeof value !== 'string') return undefined;
  const syntax = syntaxOf(value);
  try {
    return syntax && { syntax, parameters: syntax.parse(value) };
  } catch {
    return undefined;
  }
}

const MAY_BE_LARGE = /(?<![\d.])\d{16}/;

function exactNumber(digits: string): number | bigint {
  const number = Number(digits);
  return Number.isSafeInteger(number) || !/^-?\d+$/.test(digits) ? number : BigInt(digits);
}

/** `JSON.parse`, except that an integer beyond 2^53 becomes a `bigint`. */
export async function exactJsonParser(): Promise<(text: string) => unknown> {
  const { parse } = await import('lossless-json');
  return (text): unknown =>
    MAY_BE_LARGE.test(text)
      ? parse(text, undefined, { parseNumber: exactNumber, onDuplicateKey: ({ newValue }) => newValue })
      : JSON.parse(text);
}

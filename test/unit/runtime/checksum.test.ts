import { Checksum } from '../../../runtime/checksum';
import { documentHash } from '../../../toolkit';

test.each([0, 100, 5000])(
  'a document of %i characters has the hash of its line, with or without the line end',
  (length) => {
    const json = JSON.stringify({ text: 'é'.repeat(length) });
    const expected = new Checksum().add(Buffer.from(`${json}\n`)).take();
    expect([json, `${json}\n`].map((text) => documentHash(Buffer.from(text)))).toEqual([expected, expected]);
  },
);

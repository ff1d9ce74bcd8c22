import { LargeRowFilter } from '../../../../../connectors/postgres/changes/large-rows';
import { decode } from '../../../../../connectors/postgres/changes/pgoutput';

function integer(value: number, length: number) {
  const bytes = Buffer.alloc(length);
  bytes.writeUIntBE(value, 0, length);
  return bytes;
}
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const message = (body: Buffer) => join('d', integer(body.length + 4, 4), body);
const value = (text: string | null) => (text === null ? 'n' : join('t', integer(text.length, 4), text));
const insert = (...values) =>
  message(join('w', Buffer.alloc(24), 'I', integer(7, 4), 'N', integer(values.length, 2), ...values.map(value)));

test.each([1, 3, 7, 65_536, Infinity])(
  'in chunks of %d bytes, only the large values of a large row are replaced',
  (size) => {
    const [small, key] = [insert('1', 'x'.repeat(5000)), 'k'.repeat(2000)];
    const bytes = join(small, insert(key, '', null, 'x'.repeat(2 ** 20), 'end'), small);
    const forwarded = [];
    const filter = new LargeRowFilter(
      (piece) => forwarded.push(piece),
      (relation, column) => relation === 7 && column === 0,
    );
    for (let at = 0; at < bytes.length; at += size) filter.push(bytes.subarray(at, at + size));

    const result = Buffer.concat(forwarded);
    const shortened = result.subarray(small.length, -small.length);
    expect(result.equals(join(small, message(shortened.subarray(5)), small))).toBe(true);
    const texts = decode(shortened.subarray(30)).after.map((each) => each && each.toString('latin1'));
    expect(texts).toEqual([key, '', null, expect.stringMatching(/^.{32}$/s), 'end']);
  },
);

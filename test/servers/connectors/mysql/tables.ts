// These run inside mysql.test.ts, so that they share its servers.
import { MYSQL, readAll, request, statementsIn, testSnapshot, testTables } from '../tables/shared';

export function testConnectorTables({ create, query }) {
  let address;
  beforeAll(async () => void (address = await create(`ALTER DATABASE CHARACTER SET utf8mb4; ${statementsIn(MYSQL)}`)));
  testTables(() => address);
  testSnapshot(
    () => address,
    (statement) => query(address, statement),
  );

  test('its own types are read, and keys meet across character sets and types', async () => {
    await query(
      address,
      `CREATE TABLE rare (id bigint unsigned, code varchar(9) CHARACTER SET latin1, other varchar(9) COLLATE utf8mb4_unicode_ci,
        number varchar(9), shown tinyint, mood enum('sad', 'ok'), tags set('a', 'b'), bytes blob, nul text, never date);
      INSERT INTO rare VALUES (18446744073709551615, 'páid', 'paid', '7', 1, 'ok', 'a,b', X'00ff', CONCAT('a', CHAR(0), 'b'), '0000-00-00'),
        (1, 'x', 'x', '1st', 1, 'ok', '', '', '', NULL), (2, 'páid', 'paid', '2', 0, 'sad', '', '', '', NULL)`,
    );
    const types = {
      id: 'string',
      code: 'string',
      shown: 'boolean',
      tags: 'string[]',
      bytes: 'string',
      nul: 'string',
      never: 'timestamp?',
    };
    const rare = request('rare', types, {
      where: [
        { column: 'shown', equals: true },
        { column: 'mood', equals: 'ok' },
      ],
    });
    const among = (table, column, as) =>
      request(table, { [column]: 'string' }, { where: [{ column, foundIn: rare, as }] });
    const found = await readAll(address, {
      rare: { ...rare, where: [...rare.where, { column: 'code', equals: 'páid' }] },
      unfit: { ...rare, where: [{ column: 'code', equals: '東京' }] },
      latin: among('customer', 'status', 'code'),
      collated: among('customer', 'status', 'other'),
      numbers: among('purchase', 'id', 'number'),
    });
    expect(found).toEqual({
      rare: [
        {
          id: '18446744073709551615',
          code: 'páid',
          shown: true,
          tags: ['a', 'b'],
          bytes: '\\x00ff',
          nul: 'a\0b',
          never: null,
        },
      ],
      unfit: [],
      latin: [{ status: 'páid' }],
      collated: Array(3).fill({ status: 'paid' }),
      numbers: [{ id: '7' }],
    });
  });
}

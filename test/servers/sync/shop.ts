/** A small shop, for tests that are not about the shape of the documents. */
export const SHOP = `
  CREATE TYPE state AS ENUM ('open', 'paid');
  CREATE TABLE customer (id int PRIMARY KEY, name text);
  CREATE TABLE purchase (id int PRIMARY KEY, customer int REFERENCES customer, state state DEFAULT 'open', note text);
  CREATE TABLE line (id int PRIMARY KEY, purchase int REFERENCES purchase ON DELETE CASCADE, quantity int);
  CREATE TABLE unrelated (id int);
  CREATE INDEX ON line (purchase);
  INSERT INTO customer VALUES (1, 'Ada'), (2, 'Bo');
  INSERT INTO purchase VALUES (1, 1), (2, 2), (3, 1);
  INSERT INTO line VALUES (1, 1, 1), (2, 1, 2), (3, 2, 3);`;

export const SPEC = `
index: INDEX
table: purchase
relations:
  customer: { one: customer, value: name }
  lines: { many: line, value: quantity }`;

index: orders
table: purchase
columns: [id, placed_at, status]
rename: { placed_at: placed }
where: { status: [paid, shipped] }
relations:
  customer:
    one: customer
    columns: [name, email]
  lines:
    many: line
    columns: [quantity]
    order: { desc: quantity }
    relations:
      product: { one: product, exclude: id }
  tags: { many: tag, through: purchase_tag, value: name, order: name }
  units: { many: line, aggregate: { sum: quantity } }
step: ./add-total.ts
mappings:
  properties:
    status: { type: keyword }
    total_cents: { type: long }

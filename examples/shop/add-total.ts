interface Order {
  lines: { quantity: number; product: { price: number } }[];
}

export default function addTotal(order: Order): Order & { total_cents: number } {
  const cents = order.lines.map(({ quantity, product }) => quantity * Math.round(product.price * 100));
  return { ...order, total_cents: cents.reduce((sum, amount) => sum + amount, 0) };
}

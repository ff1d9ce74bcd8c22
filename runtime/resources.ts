import type { Awaitable, Resource } from '../core/context';

/** The resources of one owner. Each is opened on first use, and all are closed in reverse order. */
export class Resources<Owner> {
  private readonly opening = new Map<string, Promise<unknown>>();
  private readonly closers: (() => Awaitable<void>)[] = [];
  private closed = false;

  constructor(private readonly owner: Owner) {}

  use<T>(resource: Resource<T, Owner>): Promise<T> {
    if (this.closed) return Promise.reject(new Error(`"${resource.key.split(' ')[0] ?? ''}" was used after closing`));
    const opening = this.opening.get(resource.key) ?? this.open(resource);
    this.opening.set(resource.key, opening);
    return opening as Promise<T>;
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.allSettled(this.opening.values());
    const failures: unknown[] = [];
    for (const close of this.closers.splice(0).reverse()) {
      await Promise.resolve()
        .then(close)
        .catch((error: unknown) => failures.push(error));
    }
    if (failures.length) throw failures[0];
  }

  private open<T>({ key, open, close }: Resource<T, Owner>): Promise<T> {
    return Promise.resolve(this.owner)
      .then(open)
      .then(
        (opened) => {
          this.closers.push(() => close?.(opened));
          return opened;
        },
        (error: unknown) => {
          // A failure is not remembered, since a server that was down may be up for the next attempt.
          this.opening.delete(key);
          throw error;
        },
      );
  }
}

import type { JoinType } from './plan';

/** Flattens intersections, so that editors and errors show a row as one object. */
type Simplify<T> = { [K in keyof T]: T[K] } & {};

export type MaybePromise<V> = V | PromiseLike<V>;
export type Scalar = string | number | bigint | boolean | Date;
export type RowValue = Scalar | null | undefined | object;

export type ColumnOf<T> = keyof T & string;

/** The columns of `T` that hold `V`, or null. */
export type ColumnHolding<T, V> = { [K in ColumnOf<T>]: NonNullable<T[K]> extends V ? K : never }[ColumnOf<T>];

/** What a column holds once stored: an optional property is null. */
export type StoredValue<V> = Exclude<V, undefined> | (undefined extends V ? null : never);

export type Widen<V> = V extends string
  ? string
  : V extends number
    ? number
    : V extends bigint
      ? bigint
      : V extends boolean
        ? boolean
        : V;

// `T extends unknown` applies each of these to every member of a union of shapes.
export type Selected<T, K extends keyof T> = T extends unknown ? Simplify<Pick<T, K>> : never;
export type Dropped<T, K extends PropertyKey> = T extends unknown ? Simplify<Omit<T, K>> : never;
export type Merged<T, U> = T extends unknown ? (U extends unknown ? Simplify<Omit<T, keyof U> & U> : never) : never;
export type WithColumn<T, K extends string, V> = Merged<T, Record<K, V>>;

export type Renamed<T, Names> = T extends unknown
  ? { [K in keyof T as K extends keyof Names ? Names[K] & string : K]: T[K] }
  : never;

type Padded<T, U> = [Exclude<keyof U, keyof T>] extends [never]
  ? T
  : Merged<T, Record<Exclude<keyof U, keyof T>, null>>;

/** Either shape, with null in the columns that only the other has. */
export type United<T, U> = Padded<T, U> | Padded<U, T>;

/** The columns of `U` that can be compared with `V`. */
type Comparable<U, V> = {
  [K in ColumnOf<U>]: [Widen<NonNullable<U[K]>>] extends [Widen<NonNullable<V>>] ? K : never;
}[ColumnOf<U>];

type SharedKey<T, U> = { [K in ColumnOf<T>]: K & Comparable<U, T[K]> }[ColumnOf<T>];

export type JoinKeys<T, U> =
  SharedKey<T, U> | readonly SharedKey<T, U>[] | { readonly [K in ColumnOf<T>]?: Comparable<U, T[K]> };

type RightKeys<On> = (On extends string ? On : On extends readonly (infer K)[] ? K : On[keyof On]) & string;
type Clashes<T, U, On> = Exclude<keyof T & keyof U, RightKeys<On>>;
type OrNull<T> = { [K in keyof T]-?: StoredValue<T[K]> | null };

/**
 * If both sides of a join have a column, this demands an impossible property, so that the compiler's error names it.
 */
export type NoClash<T, U, On, Type extends JoinType> = Type extends 'semi' | 'anti'
  ? unknown
  : [Clashes<T, U, On>] extends [never]
    ? unknown
    : { 'rename or drop the columns that both sides have': Clashes<T, U, On> };

export type Joined<T, U, On, Type extends JoinType> = Type extends 'inner'
  ? Merged<T, Dropped<U, RightKeys<On>>>
  : Type extends 'left'
    ? Merged<T, OrNull<Dropped<U, RightKeys<On>>>>
    : T;

/** Refuses the keys of `Given` that are not columns of `T`. */
export type OnlyColumns<T, Given> = Given extends string | readonly unknown[]
  ? unknown
  : Record<Exclude<keyof Given & string, keyof T>, never>;

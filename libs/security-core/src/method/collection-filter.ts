import { types } from 'node:util';
import { andThen, type Awaitable, mapInOrder } from '../async/awaitable.js';

export type Collection = readonly unknown[] | ReadonlySet<unknown> | ReadonlyMap<unknown, unknown>;

export function isCollection(value: unknown): value is Collection {
  return Array.isArray(value) || types.isSet(value) || types.isMap(value);
}

/**
 * A new collection of the same kind, with the elements that `keeps` says `true` to.
 * @returns `undefined` as soon as `keeps` does.
 */
export function filterCollection(
  collection: Collection,
  keeps: (element: unknown) => Awaitable<boolean | undefined>,
): Awaitable<Collection | undefined> {
  const isMap = types.isMap(collection);
  const items: unknown[] = [...collection];
  const elements = isMap ? (items as [unknown, unknown][]).map(([key, value]) => ({ key, value })) : items;
  return andThen(
    mapInOrder(elements, keeps, (verdict) => verdict === undefined),
    (verdicts) => {
      if (verdicts.includes(undefined)) return undefined;
      const kept = items.filter((_, index) => verdicts[index]);
      return isMap ? new Map(kept as [unknown, unknown][]) : types.isSet(collection) ? new Set(kept) : kept;
    },
  );
}

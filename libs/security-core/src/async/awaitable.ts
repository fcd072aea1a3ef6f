/** A value or a promise of it. Return the plain value when you have it: the request then costs no promise. */
export type Awaitable<T> = T | PromiseLike<T>;

/** @internal */
export function isThenable<T>(value: Awaitable<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | null | undefined)?.then === 'function';
}

/**
 * Goes on at once with a plain value, and later with a promised one.
 * @internal
 */
export function andThen<T, R>(value: Awaitable<T>, next: (value: T) => Awaitable<R>): Awaitable<R> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

/**
 * `try`/`catch` for work that may or may not be asynchronous.
 * @internal
 */
export function attempt<T, R>(
  work: () => Awaitable<T>,
  onValue: (value: T) => Awaitable<R>,
  onError: (error: unknown) => Awaitable<R>,
): Awaitable<R> {
  let value: Awaitable<T>;
  try {
    value = work();
  } catch (error) {
    return onError(error);
  }
  return isThenable(value) ? Promise.resolve(value).then(onValue, onError) : onValue(value);
}

/**
 * Maps one item after the other, and waits only where `map` gives a promise.
 * @param isLast - ends early, with the result that it holds for.
 * @internal
 */
export function mapInOrder<T, R>(
  items: readonly T[],
  map: (item: T) => Awaitable<R>,
  isLast?: (result: R) => boolean,
  results: R[] = [],
): Awaitable<R[]> {
  while (results.length < items.length) {
    const result = map(items[results.length]!);
    if (isThenable(result)) {
      return Promise.resolve(result).then((value) => {
        results.push(value);
        return isLast?.(value) ? results : mapInOrder(items, map, isLast, results);
      });
    }
    results.push(result);
    if (isLast?.(result)) break;
  }
  return results;
}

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

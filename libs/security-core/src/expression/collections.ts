import { andThen, type Awaitable, mapInOrder } from '../async/awaitable.js';
import type { CollectionOperator } from './syntax-tree.js';
import { asBoolean, asList, asMap, EvaluationError, kindOf } from './values.js';

interface Entry {
  readonly key: unknown;
  readonly value: unknown;
}

/** Selection and projection. A map's elements are its entries, with `key` and `value`. */
export function applyToElements(
  operator: CollectionOperator,
  target: unknown,
  body: (element: unknown) => unknown,
): Awaitable<unknown> {
  const list = asList(target);
  const map = list ? undefined : asMap(target);
  const all = list ?? (map && [...map].map(([key, value]) => ({ key, value })));
  if (!all) throw new EvaluationError(`Cannot select from ${kindOf(target)}.`);
  if (operator === 'project') return mapInOrder(all, body);

  const elements = operator === 'last' ? all.toReversed() : all;
  const test = (element: unknown): Awaitable<boolean> => andThen(body(element), asBoolean);
  return andThen(
    mapInOrder(elements, test, (matched) => matched && operator !== 'select'),
    (matches) => {
      const chosen = elements.filter((_, index) => matches[index]);
      if (operator !== 'select' && chosen.length === 0) return null;
      if (map) return new Map((chosen as Entry[]).map(({ key, value }) => [key, value]));
      return operator === 'select' ? chosen : chosen[0];
    },
  );
}

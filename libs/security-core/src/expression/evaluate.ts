import { type Awaitable, isThenable } from '../async/awaitable.js';
import type { RuleInput } from '../authorization/rule-input.js';

/** A rule's input, and inside a selection or projection the current element. */
export interface Frame extends RuleInput {
  readonly element?: unknown;
}

/** A compiled node. Any result may be a promise, so nothing uses one except through `derive` and `mapInOrder`. */
export type Evaluate = (frame: Frame) => Awaitable<unknown>;

export function derive(source: Evaluate, next: (value: unknown, frame: Frame) => unknown): Evaluate {
  return (frame) => {
    const value = source(frame);
    return isThenable(value) ? Promise.resolve(value).then((settled) => next(settled, frame)) : next(value, frame);
  };
}

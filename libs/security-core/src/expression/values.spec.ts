import { equal, isPlainObject } from './values.js';

/** Like a database's id class, it would also take its own text for itself. */
class Id {
  readonly #hex;
  constructor(hex) {
    this.#hex = hex;
  }
  equals(other) {
    return this.#hex === other.toString();
  }
  toString() {
    return this.#hex;
  }
}

it.each([
  ['a number and a bigint', 5, 5n, 6n],
  ['dates', new Date(1), new Date(1), new Date(2)],
  ['lists by their items', ['a', 'b'], ['a', 'b'], ['a', 'c']],
  ['lists by their length', ['a'], ['a'], ['a', 'b']],
  ['sets by their items', new Set(['a', 'b']), new Set(['b', 'a']), new Set(['a', 'c'])],
  ['sets by their size', new Set(['a']), new Set(['a']), new Set(['a', 'b'])],
  ['objects by their values', { org: { id: 1 } }, { org: { id: 1 } }, { org: { id: 2 } }],
  ['objects by their keys', { id: 1 }, { id: 1 }, { id: 1, org: 2 }],
  ['objects by their own keys', JSON.parse('{"__proto__":{}}'), JSON.parse('{"__proto__":{}}'), { id: 1 }],
  ['an empty object and one whose state is hidden', {}, {}, new Date(1)],
  ['ids', new Id('ab'), new Id('ab'), new Id('cd')],
  ['an id and its text', new Id('ab'), new Id('ab'), 'ab'],
  ['an id and a missing one', new Id('ab'), new Id('ab'), null],
])('compares %s', (_, value, same, different) => {
  expect([equal(value, same), equal(same, value)]).toEqual([true, true]);
  expect([equal(value, different), equal(different, value)]).toEqual([false, false]);
});

it('takes only an object that holds data for a plain one', () => {
  expect([{}, Object.create(null)].every(isPlainObject)).toBe(true);
  expect([null, undefined, 'text', [], new Id('ab')].filter(isPlainObject)).toEqual([]);
});

import fc from 'fast-check';
import { SecurityEnvironment } from 'nest-security/security-core';
import { expectForAll } from '../../../../test/support/properties.js';
import { SessionCodec, UnknownClassError } from './session-codec.js';

const newCodec = () => new SessionCodec(new SecurityEnvironment());
const roundTrip = (value, codec = newCodec()) => codec.decode(JSON.parse(JSON.stringify(codec.encode(value))));
const faultOf = (value) => {
  try {
    return newCodec().encode(value);
  } catch ({ detail }) {
    return detail;
  }
};

it('gives back whatever JSON a provider sends, even if it looks like one of its own tags', async () => {
  const likeTag = fc.tuple(fc.constantFrom('Date', 'Authentication', '[]', 'undefined'), fc.jsonValue());
  await expectForAll(
    [fc.oneof(fc.jsonValue(), likeTag)],
    (value) => JSON.stringify(roundTrip(value)) === JSON.stringify(value),
  );
});

it('gives back what JSON has no form for', () => {
  const value = [
    new Date(5),
    new Map([[1, new Set([2n])]]),
    Buffer.from('a'),
    new URL('https://a.example'),
    NaN,
    undefined,
  ];

  expect(roundTrip(value)).toEqual(value);
});

it('keeps __proto__ a plain key, and runs no setter', () => {
  class Guarded {
    set role(_) {
      throw new Error('A setter ran.');
    }
  }
  const instance = Object.defineProperty(new Guarded(), 'role', { value: 'a', enumerable: true });

  expect(roundTrip(JSON.parse('{"__proto__":{"admin":true}}')).admin).toBeUndefined();
  expect(roundTrip(instance).role).toBe('a');
});

it('keeps #private fields only by way of toJSON and fromJSON', () => {
  class Sealed {
    #pin;
    constructor(pin) {
      this.#pin = pin;
    }
    toJSON() {
      return this.#pin;
    }
  }
  class Child extends Sealed {}
  class Open extends Sealed {
    static fromJSON = (pin) => new Open(pin);
  }

  expect(faultOf({ key: new Child(1) })).toContain(
    'authentication.key cannot be kept in a session. Child has #private fields',
  );
  expect(roundTrip(new Open(7)).toJSON()).toBe(7);
});

it('refuses what it would lose or mix up', () => {
  const circle = {};
  circle.self = circle;
  const twins = [1, 2].map(() => new (class Twin {})());

  expect(faultOf(circle)).toContain('holds itself');
  expect(faultOf({ can() {} })).toContain('authentication.can cannot be kept in a session. It is a function');
  expect(faultOf(twins)).toContain('Another class in sessions has the name "Twin"');
});

it('makes no instance of a class that it was not told of', () => {
  for (const name of ['Function', 'constructor'])
    expect(() => newCodec().decode([name, {}])).toThrow(UnknownClassError);
});

it.each([
  ['has no name', [class {}][0], ''],
  ['has the name of a built-in one', class Date {}, 'Date'],
  ['has the name of one of ours', class Authentication {}, 'Authentication'],
])('refuses to list a class that %s', (_, type, name) => {
  expect(() => newCodec().registerAll([class Account {}, type], 'principalClasses')).toThrow(
    `principalClasses[1]: Another class in sessions has the name "${name}"`,
  );
});

it('lets two chains list the same class', () => {
  class Account {}
  const codec = newCodec();

  for (const place of ['chains[0]', 'chains[1]']) codec.registerAll([Account], place);

  expect(roundTrip(new Account(), codec)).toBeInstanceOf(Account);
});

it('keeps a finite number as it is', () => {
  expect(newCodec().encode({ seats: 5 })).toEqual({ seats: 5 });
});

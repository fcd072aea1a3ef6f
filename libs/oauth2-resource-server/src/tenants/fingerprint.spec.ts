import { fingerprint } from './fingerprint.js';

const of = (jwt) => fingerprint({ jwt });

it.each([
  [{ issuerUri: 'north' }, { issuerUri: 'south' }],
  [{ audiences: ['a'] }, { audiences: ['a', 'b'] }],
  [{ requiredClaims: { azp: [null] } }, { requiredClaims: { azp: [undefined] } }],
  [{ secret: Buffer.from('old') }, { secret: Buffer.from('new') }],
])('tells data apart by its value alone (%#)', (one, other) => {
  expect(of(one).data).not.toBe(of(other).data);
  expect([of(one).parts, of(other).parts]).toEqual([[], []]);
});

it.each(['decode', 'validate', 'convert', 'introspect'])(
  'knows an object literal with the method %s by its identity, since tenants may share the method',
  (method) => {
    const component = { [method]() {}, tenant: 'north' };

    expect(of({ component }).parts).toEqual([component]);
  },
);

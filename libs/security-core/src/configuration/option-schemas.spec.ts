import { checkOptions, option } from './option-schemas.js';

describe.each([
  ['an object of options', option.object({ tenant: option.text })],
  ['a map of names', option.record(option.text)],
])('%s', (_, schema) => {
  const check = (value) => () => checkOptions(schema, value, 'claims');

  it.each([
    ['a promise', Promise.resolve({ tenant: 'north' })],
    ['a Map', new Map([['tenant', 'north']])],
    ['a Set', new Set(['tenant'])],
    ['Headers', new Headers({ tenant: 'north' })],
    ['URLSearchParams', new URLSearchParams({ tenant: 'north' })],
    ['a list', ['north']],
  ])('is not %s, whose entries would be lost', (_kind, value) => {
    expect(check(value)).toThrow('claims: Expected an object');
  });

  it('is an object of any class, or of none', () => {
    class Settings {
      tenant = 'north';
    }

    for (const value of [{ tenant: 'north' }, new Settings(), Object.create(null)]) expect(check(value)).not.toThrow();
  });
});

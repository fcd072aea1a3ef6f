import { configurationError, Faults } from './security-configuration-error.js';

const failingWith = (error) => () => {
  throw error;
};

it('keeps a fault of the set-up for later, and lets any other error through as it is', () => {
  const faults = new Faults();

  faults.collect(failingWith(configurationError('store', 'It is wrong.')));

  expect(() => faults.collect(failingWith(new RangeError('bug')))).toThrow(RangeError);
  expect(() => faults.throwIfAny()).toThrow('store: It is wrong.');
});

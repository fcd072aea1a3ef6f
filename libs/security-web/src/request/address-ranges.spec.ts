import { AddressRanges } from './address-ranges.js';

it('does not take a range with no length for every address', () => {
  expect(() => new AddressRanges(['10.0.0.0/'])).toThrow('is no IP address or CIDR range');
});

it('holds nothing that only starts as an address', () => {
  const ranges = new AddressRanges(['fd00::/8']);

  expect(['fd00::1', 'fd00::1%a b', undefined].map((each) => ranges.contains(each))).toEqual([true, false, false]);
});

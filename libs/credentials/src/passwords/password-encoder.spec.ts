import { isSameBytes } from './password-encoder.js';

it.each([
  ['abc', true],
  ['abd', false],
  ['ab', false],
])('compares abc with %s, whatever its length', (other, isSame) => {
  expect(isSameBytes(Buffer.from('abc'), Buffer.from(other))).toBe(isSame);
});

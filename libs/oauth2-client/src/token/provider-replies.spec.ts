import fc from 'fast-check';
import { anyText, expectForAll, inAnyCase, joined, textOf } from '../../../../test/support/properties.js';
import { challengeError } from './provider-replies.js';

it.each([
  'Bearer vendor.error=7, error="invalid_token"',
  'Negotiate a/error=, Bearer error=invalid_token',
  'Bearer error="invalid\\_token"',
])('finds invalid_token in: %s', (header) => {
  expect(challengeError(header)).toBe('invalid_token');
});

// RFC 9110 §11.6.1, with values that look like parameters themselves.
const space = fc.constantFrom('', '', ' ', '\t');
const token = fc.stringMatching(/^[\w!#$%&'*+.^`|~-]{1,8}$/);
const quotable = textOf(['a', ' ', ',', '=', '"', '\\', 'error=', 'error="invalid_token"']);
const parameter = fc
  .tuple(
    fc.oneof(fc.constantFrom('error', 'realm', 'error_description').chain(inAnyCase), joined(token, 'error')),
    joined(space, '=', space),
    fc.oneof(
      token.map((value) => [value, value]),
      quotable.map((value) => [value, `"${value.replace(/["\\]/g, '\\$&')}"`]),
    ),
  )
  .map(([name, equals, [value, written]]) => ({ name, value, text: name + equals + written }));
const challenge = fc.record({
  scheme: fc.constantFrom('Bearer', 'DPoP', 'Negotiate'),
  token68: fc.constantFrom('', 'YQ', 'YQ==', 'YWI=', 'a/error='),
  parameters: fc.array(parameter, { maxLength: 3 }),
});

it('finds the first error parameter of any well-formed challenges, and nothing that only looks like one', () =>
  expectForAll(
    [fc.array(challenge, { minLength: 1, maxLength: 3 }), joined(space, ',', space)],
    (challenges, comma) => {
      const header = challenges
        .map(({ scheme, token68, parameters }) =>
          `${scheme} ${parameters.map(({ text }) => text).join(comma) || token68}`.trim(),
        )
        .join(comma);
      const error = challenges
        .flatMap(({ parameters }) => parameters)
        .find(({ name }) => name.toLowerCase() === 'error');

      expect(challengeError(header)).toBe(error?.value);
      return error ? 'found' : 'none';
    },
    { reaches: ['found', 'none'] },
  ));

it('finds an error that comes first, however broken the rest is', () =>
  expectForAll(
    [fc.oneof(anyText, quotable)],
    (rest) => challengeError(`Bearer error="invalid_token"${rest}`) === 'invalid_token',
  ));

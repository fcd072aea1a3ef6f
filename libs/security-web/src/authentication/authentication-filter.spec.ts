import { AuthenticationFilter } from './authentication-filter.js';

class Converter {
  convert() {}
}

const converter = new Converter();
const authenticationManager = { authenticate() {} };
const authenticationManagerResolver = { resolve() {} };

it.each([
  { converter },
  { converter() {} },
  { converter, authenticationManager },
  { converter, authenticationManagerResolver },
])('takes a converter, and at most one way to a manager (%#)', (options) => {
  expect(() => new AuthenticationFilter(options)).not.toThrow();
});

it.each([
  [{ converter: 'x-api-key' }, 'an instance with convert()'],
  [{ converter: Converter }, 'not its class'],
  [{ converter, authenticationManager, authenticationManagerResolver }, 'not both'],
])('refuses anything else (%#)', (options, message) => {
  expect(() => new AuthenticationFilter(options)).toThrow(message);
});

import { AuthenticationServiceException, BadCredentialsException } from 'nest-security';
import { basic } from '../support/accounts.js';
import { adapters, startApp } from '../support/app.js';

const throwing = (error) => ({ supports: () => true, authenticate: () => Promise.reject(error) });

describe.each(adapters)('on %s', (adapter) => {
  it.each([
    ['are all out of reach', () => new AuthenticationServiceException(), [503, 503]],
    ['include one that refuses', () => new BadCredentialsException(), [503, 429]],
  ])('an attempt counts against the user only if it was refused: the providers %s', async (_, second, expected) => {
    const app = await startApp(adapter, {
      httpBasic: true,
      loginThrottle: { maxFailures: 1 },
      authenticationProviders: [throwing(new AuthenticationServiceException()), throwing(second())],
    });

    expect([await app.status('/me', basic('alice')), await app.status('/me', basic('alice'))]).toEqual(expected);
  });
});

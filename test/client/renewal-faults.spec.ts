import { BadGatewayException, ServiceUnavailableException } from '@nestjs/common';
import { InMemorySecurityStore } from 'nest-security';
import { reply, startClient, startTokenEndpoint } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';

const request = { clientRegistrationId: 'idp', attributes: { username: 'alice', password: 'secret' } };
const tokens = (name) => ({ access_token: `access-${name}`, refresh_token: `refresh-${name}`, expires_in: 600 });

/** An application with a token of the password grant that is due, and valid for two more seconds. */
async function startDue(options) {
  const advance = takeClock();
  const endpoint = await startTokenEndpoint(tokens('first'));
  const registration = { ...endpoint.registration, authorizationGrantType: 'password' };
  const app = await startClient(registration, options);
  await app.authorize(request);
  advance(598);
  const grantsAsked = () => endpoint.forms.map((form) => form.get('grant_type'));
  return { ...app, advance, endpoint, registration, grantsAsked };
}

describe('while the provider is down', () => {
  it('the stored token serves to its end and no longer, even just after a failed try', async () => {
    const app = await startDue();
    app.endpoint.answer = reply(503, '');

    expect(await app.token(request)).toBe('access-first');
    app.advance(2);
    expect((await app.failure(request)).status).toBe(503);
  });

  it('a failed refresh is not followed by the password, and needs no failure handler', async () => {
    const app = await startDue();
    app.endpoint.answer = reply(503, '');

    await app.authorize(request);

    expect([app.grantsAsked(), app.log().includes('listener_failed')]).toEqual([['password', 'refresh_token'], false]);
  });

  it('a failure handler does not hear of the failures that it causes itself', async () => {
    let [heard, isDone] = [0, false];
    const authorizationFailureHandler = async () => {
      if (++heard > 1) return;
      await app.failure();
      isDone = true;
    };
    const { registration } = await startTokenEndpoint(reply(503, ''));
    const app = await startClient(registration, { client: { authorizationFailureHandler } });

    await app.failure();
    await eventually(() => isDone);

    expect(heard).toBe(1);
  });
});

it.each([BadGatewayException, ServiceUnavailableException])(
  "the application's own %p at a refresh reaches the caller as it is",
  async (Exception) => {
    const own = new Exception();
    const authorizedClientProviders = [{ grantType: 'refresh_token', authorize: () => Promise.reject(own) }];
    const app = await startDue({ client: { authorizedClientProviders } });

    expect(await app.failure(request)).toBe(own);
    expect(app.grantsAsked()).toEqual(['password']);
  },
);

describe('when one instance cannot write what a refresh gave it', () => {
  /** The stores of both instances show the same records, and only the first one's fails. */
  async function startBrokenOff() {
    const shared = new InMemorySecurityStore();
    const state = { isDown: false, locks: 0 };
    const viewWith = (own) => new Proxy(shared, { get: (_, key) => own[key] ?? shared[key]?.bind?.(shared) });
    const failing = viewWith({
      set: (...args) => (state.isDown ? Promise.reject(new Error('down')) : shared.set(...args)),
    });
    const counting = viewWith({ withLock: (...args) => shared.withLock(...args).finally(() => state.locks++) });
    const one = await startDue({ security: { store: failing } });
    const other = await startClient(one.registration, { security: { store: counting } });
    one.advance(2);
    one.endpoint.answer = (response) => ((state.isDown = true), reply(200, tokens('second'))(response));
    expect((await one.failure(request)).code).toBe('store_unavailable');
    one.endpoint.answer = tokens('third');
    return { one, other, state };
  }

  it('another waits for that, and does not present the spent refresh token', async () => {
    const { one, other, state } = await startBrokenOff();

    const token = other.token(request);
    await eventually(() => state.locks > 0);
    state.isDown = false;

    expect([await token, one.grantsAsked()]).toEqual(['access-second', ['password', 'refresh_token']]);
  });

  it.each([
    ['access-first', 'refresh-first', ['access-second', 'refresh-second']],
    ['access-newer', 'refresh-first', ['access-newer', 'refresh-first']],
    ['access-first', 'refresh-newer', ['access-first', 'refresh-newer']],
  ])('its late write replaces only the tokens that it refreshed: %s, %s', async (accessToken, refreshToken, kept) => {
    const { one, other, state } = await startBrokenOff();
    await other.service.saveAuthorizedClient(request, { accessToken, refreshToken });

    state.isDown = false;
    await one.close();

    const client = await other.service.loadAuthorizedClient(request);
    expect([client.accessToken.tokenValue, client.refreshToken.tokenValue]).toEqual(kept);
  });
});

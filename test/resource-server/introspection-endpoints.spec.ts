import { userInfoIntrospector } from 'nest-security';
import { adapters, startupError } from '../support/app.js';
import { startServer } from '../support/messages.js';
import { startStandIn } from '../support/stand-in.js';

const CLIENT = { clientId: 'api', clientSecret: 'secret' };
const ACTIVE = { active: true, sub: 'alice', aud: 'messages', scope: 'openid' };

describe.each(adapters)('on %s, with no issuerUri,', (adapter) => {
  async function start(reply, optionsAt) {
    const { url, requests } = await startStandIn(() => ({ '/introspect': reply, '/me': { sub: 'alice' } }));
    const opaqueToken = { introspectionUri: `${url}/introspect`, audiences: ['messages'], ...optionsAt(url) };
    return { ...(await startServer(adapter, { opaqueToken })), requests };
  }

  it('a reply may name any issuer', async () => {
    const api = await start({ ...ACTIVE, iss: 'https://idp.example' }, () => CLIENT);

    expect((await api.me('token')).body).toMatchObject({ name: 'alice', issuer: 'https://idp.example' });
  });

  it("an introspector that wraps ours sends no token without this API's credentials", async () => {
    const introspector = (token, standard) => standard.introspect(token);
    const known = await start(ACTIVE, () => ({ introspector, ...CLIENT }));
    const nameless = await start(ACTIVE, () => ({ introspector }));

    expect([(await known.me('token')).status, (await nameless.me('token')).status]).toEqual([200, 503]);
    expect(nameless.requests).toEqual([]);
    expect(nameless.log()).toContain('with clientId and clientSecret');
  });

  it.each([
    [{}, true],
    [{ scope: ['openid'] }, true],
    [{ scope: 'message:read' }, false],
    [{ scope: undefined }, false],
    [{ sub: undefined }, false],
  ])('userInfoIntrospector, for a reply with %p, sends the token to UserInfo: %s', async (changes, isSent) => {
    const api = await start({ ...ACTIVE, ...changes }, (url) => ({
      ...CLIENT,
      userInfoUri: `${url}/me`,
      introspector: userInfoIntrospector,
    }));

    expect([await api.verdict('token'), api.requests.includes('/me')]).toEqual(['ok', isSent]);
  });

  it('userInfoIntrospector never sends a bound token on as a bearer token', async () => {
    const api = await start({ ...ACTIVE, cnf: { jkt: 'thumbprint' } }, (url) => ({
      ...CLIENT,
      userInfoUri: `${url}/me`,
      introspector: userInfoIntrospector,
    }));

    expect([await api.verdict('token'), api.requests]).toEqual(['401 token_sender_constrained', ['/introspect']]);
  });

  it('userInfoIntrospector gives 503 and the remedy if nothing says where UserInfo is', async () => {
    const api = await start(ACTIVE, () => ({ ...CLIENT, introspector: userInfoIntrospector }));

    expect((await api.me('token')).status).toBe(503);
    expect(api.log()).toContain('Set userInfoUri or issuerUri.');
  });
});

it('start-up stops for a client with no endpoint to ask', async () => {
  expect(await startupError('express', { resourceServer: { opaqueToken: { audiences: 'any', ...CLIENT } } })).toContain(
    'opaqueToken: Give introspectionUri or issuerUri',
  );
});

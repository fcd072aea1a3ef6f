import axios from 'axios';
import { decodeJwt } from 'jose';
import { addOAuth2Interceptor, createOAuth2Fetch } from 'nest-security';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { reply, startClient, startTokenEndpoint } from '../support/client-app.js';
import { takeClock } from '../support/clock.js';
import { startLogin } from '../support/login-app.js';
import { startStandIn } from '../support/stand-in.js';

const server = await sharedAuthorizationServer();

async function start(answer, registration, tokens) {
  const api = await startStandIn(() => ({ '/': answer }));
  const { manager } = await startClient({ ...(await startTokenEndpoint(tokens)).registration, ...registration });
  const options = { clientRegistrationId: 'idp', origins: [api.url] };
  const instance = axios.create({ proxy: false });
  addOAuth2Interceptor(instance, manager, options);
  return { api, byFetch: () => createOAuth2Fetch(manager, options)(api.url), byAxios: () => instance.get(api.url) };
}

it.each([
  [200, 1],
  [403, 1],
  [401, 2],
])('a call that is answered %i while its token runs out is sent %i times', async (status, times) => {
  const advance = takeClock();
  const { api, byFetch } = await start((response) => (advance(600), reply(status, '')(response)));

  expect([(await byFetch()).status, api.requests.length]).toEqual([status, times]);
});

it("a call by axios that gets no reply fails with axios's own error, whose config has no token", async () => {
  const { byAxios } = await start((response) => response.destroy());

  const error = await byAxios().catch((thrown) => thrown);

  expect([axios.isAxiosError(error), JSON.stringify(error).includes('token-1')]).toEqual([true, false]);
});

describe('with DPoP', () => {
  it.each([
    ['DPoP', true],
    ['Bearer', false],
  ])('a proof goes only with a token that the provider has bound: %s', async (token_type, hasProof) => {
    const echo = (response, { headers }) => reply(200, [headers.authorization, 'dpop' in headers])(response);
    const { byFetch } = await start(echo, { dpop: true }, { access_token: 'a', token_type });

    expect(await (await byFetch()).json()).toEqual([`${token_type} a`, hasProof]);
  });

  it('UserInfo is asked again with the nonce that it demands, but only once', async () => {
    const app = await startLogin(server, { registration: { dpop: true } });
    const nonces = [];
    server.outage = ({ url, headers }, response) => {
      if (url !== '/me') return false;
      nonces.push(decodeJwt(headers.dpop).nonce);
      return reply(401, '', { 'dpop-nonce': `n${nonces.length}` })(response);
    };

    await expect(app.logIn()).rejects.toThrow('UserInfo answered 401');
    expect(nonces.slice(1)).toEqual(['n1']);
  });
});

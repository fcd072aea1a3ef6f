import { Controller, Get } from '@nestjs/common';
import { PermitAll, RegisteredOAuth2AuthorizedClient } from 'nest-security';
import { adapters, user } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import {
  allowCallbacks,
  LinkedController,
  startClient,
  startLinking,
  startTokenEndpoint,
} from '../support/client-app.js';

const server = await sharedAuthorizationServer();

@Controller()
class MachineController {
  @Get('machine')
  @PermitAll()
  token(@RegisteredOAuth2AuthorizedClient('machine') client) {
    return client.accessToken.tokenValue;
  }
}

it.each(adapters)("a visitor with a session shares the application's client credentials, on %s", async (adapter) => {
  const [idp, { registration: machine }] = [await server.addClient(), await startTokenEndpoint()];
  const registrations = { idp: { ...idp, scope: ['read'] }, machine };
  const app = await startClient(
    {},
    { adapter, client: { registrations }, controllers: [LinkedController, MachineController] },
  );
  await allowCallbacks(idp, app);
  const visitor = newBrowser();
  await visitor.open(`${app.url}/calendar`);

  const tokens = [(await app.get('/machine')).text, (await visitor.call(`${app.url}/machine`)).text];

  expect([visitor.cookiesAt(app).has('SECURITY_SESSION'), tokens]).toEqual([true, ['token-1', 'token-1']]);
});

it('saves no tokens for a caller with no name, since every other such caller would get them', async () => {
  const app = await startLinking(server);
  const saveFor = (name) =>
    app.service.saveAuthorizedClient({ clientRegistrationId: 'idp', principal: user(name) }, { accessToken: 'own' });

  expect((await saveFor('alice')).principalName).toBe('alice');
  await expect(saveFor('')).rejects.toThrow('need a principal');
  expect((await app.failure({ principal: user('') })).code).toBe('client_authorization_required');
});

import { adapters } from '../support/app.js';
import { startClient } from '../support/client-app.js';

const web = { provider: { issuerUri: 'https://idp.example' }, clientId: 'app', clientSecret: 'secret' };
const machine = { ...web, authorizationGrantType: 'client_credentials' };
const providerHttp = { fetch: () => Promise.reject(new Error('The login page needs no provider.')) };

describe.each(adapters)('on %s, the login page', (adapter) => {
  async function offered(registrations, oauth2Login) {
    const app = await startClient(undefined, {
      adapter,
      client: { registrations },
      security: { oauth2Login, providerHttp },
    });
    const { text } = await app.get('/login');
    return [...text.matchAll(/href="\/oauth2\/authorization\/(\w+)"/g)].map(([, id]) => id);
  }

  it('offers no registration with another grant', async () => {
    expect(await offered({ web, machine, other: web }, true)).toEqual(['web', 'other']);
  });

  it('leaves out a named registration that the repository no longer has', async () => {
    const repository = { findByRegistrationId: (id) => ({ web, machine })[id] };

    expect(await offered(repository, { registrations: ['gone', 'machine', 'web'] })).toEqual(['web']);
  });
});

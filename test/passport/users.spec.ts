import { Authentication } from 'nest-security';
import { passportFilter } from 'nest-security/passport';
import { outcomeOf } from '../support/accounts.js';
import { adapters, startApp } from '../support/app.js';
import { SiteController } from '../support/login-app.js';

describe.each(adapters)('the user that a strategy reports, on %s', (adapter) => {
  async function meFor(user, options, security) {
    const strategy = {
      authenticate() {
        this.success(user);
      },
    };
    const filters = [{ use: passportFilter(strategy, options), before: 'bearerToken' }];
    return (await startApp(adapter, { filters, ...security }, { controllers: [SiteController] })).get('/me');
  }

  it.each([
    [{}, 'converted'],
    [false, '503 authentication_unavailable'],
  ])('must be one, even if a converter would name anybody: %j', async (user, outcome) => {
    const authenticationConverter = () => new Authentication({ name: 'converted', authenticated: true });

    expect(outcomeOf(await meFor(user, { authenticationConverter }))).toBe(outcome);
  });

  it('is taken as it is if it is an Authentication, and so only if it is authenticated', async () => {
    const alice = { name: 'alice', issuer: 'https://idp.example', principal: { id: 7 }, authorities: ['OWN'] };

    expect((await meFor(new Authentication({ ...alice, authenticated: true }))).body).toMatchObject(alice);
    expect(outcomeOf(await meFor(new Authentication(alice)))).toBe('503 authentication_unavailable');
  });

  it.each([
    [true, 'alice', true],
    [false, '503 authentication_unavailable', false],
  ])('gets a session only if it is authenticated: %p', async (authenticated, outcome, hasCookie) => {
    const options = { routes: { path: '/me' }, startsSession: true };

    const response = await meFor(new Authentication({ name: 'alice', authenticated }), options, { session: true });

    expect([outcomeOf(response), 'set-cookie' in response.headers]).toEqual([outcome, hasCookie]);
  });
});

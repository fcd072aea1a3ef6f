import { FastifyAdapter } from '@nestjs/platform-fastify';
import { AuthenticationFilter, PreAuthenticatedAuthenticationToken } from 'nest-security';
import { outcomeOf, PASSWORD, startWithAccounts } from '../support/accounts.js';
import { adapters, startApp, startupError, user as caller } from '../support/app.js';
import { newAuthority } from '../support/authority.js';
import { newBrowser } from '../support/browser.js';
import { SAME_ORIGIN, SiteController } from '../support/login-app.js';

const [authority, stranger] = [await newAuthority(), await newAuthority()];
const [serverIdentity, alice] = [await authority.issue([['CN', 'server']]), await authority.issue([['CN', 'alice']])];
const ANONYMOUS = '401 authentication_required';

async function sessionOfAlice(app) {
  const browser = newBrowser();
  const form = { username: 'alice', password: PASSWORD };
  await browser.open(`${app.url}/login`, { method: 'POST', headers: SAME_ORIGIN, form });
  return browser.cookieHeader(app);
}

describe.each(adapters)('on %s', (adapter) => {
  describe("a gateway's header", () => {
    const security = {
      trustedProxies: ['127.0.0.1'],
      preAuthenticated: { principalHeader: 'X-User', authoritiesHeader: 'X-Groups' },
    };
    const from = (user, more) => ({ headers: { 'x-user': user, ...more } });

    it('names the user and their groups, if the application has no accounts', async () => {
      const app = await startApp(adapter, security, { controllers: [SiteController] });

      const { body, headers } = await app.get(
        '/me',
        from(Buffer.from('zoë').toString('latin1'), { 'x-groups': 'admin, staff,' }),
      );

      expect([body.name, body.authorities, headers['set-cookie']]).toEqual([
        'zoë',
        ['ROLE_admin', 'ROLE_staff'],
        undefined,
      ]);
      expect([outcomeOf(await app.get('/me', from(''))), (await app.get('/')).text]).toEqual([
        ANONYMOUS,
        'Hello anonymousUser',
      ]);
    });

    it('is looked up among the accounts, if it has some', async () => {
      const app = await startWithAccounts(adapter, security);
      app.change('bob', { enabled: false });

      const { body } = await app.get('/me', from('alice', { 'x-groups': 'admin' }));

      expect([body.authorities, body.principal.password]).toEqual([['ROLE_user', 'ROLE_admin'], undefined]);
      expect([await app.who(from('bob')), await app.who(from('carol'))]).toEqual([
        '401 account_disabled',
        '401 bad_credentials',
      ]);
    });

    it("goes to a provider of the application's own first", async () => {
      const own = {
        supports: (token) => token instanceof PreAuthenticatedAuthenticationToken,
        authenticate: ({ name }) => ({ name: `new-${name}`, authenticated: true }),
      };
      const app = await startWithAccounts(adapter, { ...security, authenticationProviders: [own] });

      expect(await app.who(from('carol'))).toBe('new-carol');
    });

    it('counts only from a trusted proxy, only once, and not in a forged request', async () => {
      const app = await startWithAccounts(adapter, security);
      const elsewhere = await startWithAccounts(adapter, { ...security, trustedProxies: ['192.0.2.1'] });
      const twice = (name) => ({ headers: ['host', 'a', 'x-user', 'alice', name, 'bob', 'x-groups', 'staff'] });
      const crossSite = { origin: 'https://evil.example', 'x-api-key': 'junk' };

      expect(await elsewhere.who(from('alice', { 'x-forwarded-for': '192.0.2.1' }))).toBe(ANONYMOUS);
      expect(elsewhere.log()).toContain('[header_not_trusted] X-User came from "127.0.0.1"');
      expect([await app.who(twice('x-user')), await app.who(twice('x-groups'))]).toEqual(
        Array(2).fill('401 credentials_malformed'),
      );
      expect(outcomeOf(await app.post('/notes', from('alice', crossSite)))).toBe('403 csrf_token_missing');
    });

    it('ends the session when it names someone else', async () => {
      const app = await startWithAccounts(adapter, { ...security, formLogin: true });
      const cookie = await sessionOfAlice(app);

      const outcomes = [];
      for (const user of ['alice', '', 'bob', '']) outcomes.push(await app.who(from(user, { cookie })));

      expect(outcomes).toEqual(['alice', 'alice', 'bob', ANONYMOUS]);
    });

    it('that is absent leaves the session alone, whoever an earlier filter has found', async () => {
      function doFilter(exchange) {
        if (exchange.request.headers['x-job']) exchange.authenticateAs(caller('job'));
      }
      const filters = [{ before: 'preAuthenticated', use: { doFilter } }];
      const app = await startWithAccounts(adapter, { ...security, formLogin: true, filters });
      const cookie = await sessionOfAlice(app);

      const outcomes = [await app.who({ headers: { cookie, 'x-job': 'yes' } }), await app.who({ headers: { cookie } })];

      expect(outcomes).toEqual(['job', 'alice']);
    });
  });

  describe('a client certificate', () => {
    async function startWithTls(security) {
      const https = { ...serverIdentity, ca: authority.cert, requestCert: true, rejectUnauthorized: false };
      const app = await (adapter === 'express'
        ? startWithAccounts(adapter, { x509: true, ...security }, { appOptions: { httpsOptions: https } })
        : startWithAccounts(new FastifyAdapter({ https, forceCloseConnections: true }), { x509: true, ...security }));
      return { ...app, whoWith: (client, headers) => app.who({ tls: { ca: authority.cert, ...client }, headers }) };
    }

    it('names its user over TLS, if our authority signed it', async () => {
      const app = await startWithTls();

      expect(await app.whoWith(alice)).toBe('alice');
      expect([await app.whoWith(await stranger.issue([['CN', 'alice']])), await app.whoWith({})]).toEqual([
        ANONYMOUS,
        ANONYMOUS,
      ]);
    });

    it.each([
      [[['O', 'Shop']], '401 certificate_without_name'],
      [
        [
          ['CN', 'alice'],
          ['CN', 'bob'],
        ],
        'bob',
      ],
      [
        [
          ['CN', 'bob'],
          ['O', 'x CN=alice'],
        ],
        'bob',
      ],
      [[['CN', 'carol']], '401 bad_credentials'],
    ])('with the subject %j gives %s', async (subject, outcome) => {
      const app = await startWithTls();

      expect(await app.whoWith(await authority.issue(subject))).toBe(outcome);
    });

    it("is read by the application's own extractor", async () => {
      const principalExtractor = async (certificate) => certificate.toLegacyObject().subject.O?.toLowerCase();
      const app = await startWithTls({ x509: { principalExtractor } });

      expect([await app.whoWith(await authority.issue([['O', 'Bob']])), await app.whoWith(alice)]).toEqual([
        'bob',
        '401 certificate_without_name',
      ]);
    });

    it("comes in a trusted proxy's header, while it is valid, and is never the proxy's own", async () => {
      const named = { clientCertificateHeader: 'X-Cert' };
      const [behind, direct] = [
        await startWithTls({ ...named, trustedProxies: ['127.0.0.1'] }),
        await startWithTls({ ...named, trustedProxies: ['192.0.2.1'] }),
      ];
      const headerless = await startWithTls({ trustedProxies: ['127.0.0.1'] });
      const carrying = ({ cert }) => ({ 'x-cert': encodeURIComponent(cert) });
      const expired = await authority.issue([['CN', 'alice']], {
        notBeforeDate: new Date(1e12),
        notAfterDate: new Date(1.1e12),
      });
      const early = await authority.issue([['CN', 'alice']], {
        notBeforeDate: new Date(Date.now() + 86_400_000),
        notAfterDate: new Date(Date.now() + 2 * 86_400_000),
      });

      expect([await behind.whoWith({}, carrying(alice)), await direct.whoWith({}, carrying(alice))]).toEqual([
        'alice',
        ANONYMOUS,
      ]);
      for (const invalid of [expired, early])
        expect(await behind.whoWith({}, carrying(invalid))).toBe('401 certificate_expired');
      expect([await behind.whoWith(alice), await headerless.whoWith(alice)]).toEqual([ANONYMOUS, ANONYMOUS]);
    });
  });
});

it.each([
  [{ x509: true }, true],
  [{}, false],
])('a name that comes with no proof counts only in a chain with pre-authentication: %j', async (security, counts) => {
  const converter = () => new PreAuthenticatedAuthenticationToken({ principal: 'alice' });
  const filters = [{ before: 'bearerToken', use: new AuthenticationFilter({ converter }) }];
  const app = await startWithAccounts('express', { filters, ...security });

  expect((await app.status('/me')) === 200).toBe(counts);
});

it('preAuthenticated without trustedProxies stops start-up', async () => {
  expect(await startupError('express', { preAuthenticated: { principalHeader: 'X-User' } })).toContain(
    'preAuthenticated: Its header counts only from trustedProxies',
  );
});

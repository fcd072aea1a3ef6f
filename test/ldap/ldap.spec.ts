import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { decodeJwt } from 'jose';
import { DisabledException, UsernamePasswordAuthenticationToken } from 'nest-security';
import { LdapAuthenticationProvider } from 'nest-security/ldap';
import { basic, json, PASSWORD, startWithAccounts } from '../support/accounts.js';
import { adapters } from '../support/app.js';
import { newAuthority } from '../support/authority.js';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { SLAPD, startSlapd, SUFFIX } from '../support/slapd.js';

const [PEOPLE, GROUPS] = [`ou=people,${SUFFIX}`, `ou=groups,${SUFFIX}`];
const [BAD, DOWN] = ['401 bad_credentials', '503 directory_unavailable'];
const ODD = 'o,d+d=(*)\\$&{1}';
const ODD_DN = `uid=o\\,d\\+d\\=(*)\\\\$&{1},${PEOPLE}`;

const unit = (ou, parent = SUFFIX) => ({ dn: `ou=${ou},${parent}`, objectClass: 'organizationalUnit', ou });
const person = (uid, more) => ({
  dn: `uid=${uid},${PEOPLE}`,
  objectClass: 'inetOrgPerson',
  uid,
  cn: `${uid} Ü`,
  sn: 'Same',
  userPassword: PASSWORD,
  ...more,
});
const group = (cn, member, parent = GROUPS) => ({ dn: `cn=${cn},${parent}`, objectClass: 'groupOfNames', cn, member });
const ENTRIES = [
  { dn: SUFFIX, objectClass: ['dcObject', 'organization'], dc: 'example', o: 'Example' },
  unit('people'),
  unit('groups'),
  unit('former', PEOPLE),
  unit('nested', GROUPS),
  person('dana', { mail: ['dana@example.com', 'd@example.com'], departmentNumber: 'Research' }),
  person('alice'),
  person(ODD, { dn: ODD_DN }),
  person('gone', { dn: `uid=gone,ou=former,${PEOPLE}` }),
  person('reader', { userPassword: 'reader-secret' }),
  group('admin', `uid=dana,${PEOPLE}`),
  group('staff', [`uid=dana,${PEOPLE}`, ODD_DN]),
  group('deep', `uid=dana,${PEOPLE}`, `ou=nested,${GROUPS}`),
];

const byPattern = {
  userDnPatterns: [`uid={0},ou=nowhere,${SUFFIX}`, `uid={0},${PEOPLE}`],
  groupSearch: { base: GROUPS },
};
const manager = { dn: `uid=reader,${PEOPLE}`, password: 'reader-secret' };
const bySearch = {
  manager,
  userSearch: { base: PEOPLE, filter: '(|(uid={0})(mail={0}))' },
  groupSearch: { base: GROUPS },
};
const authority = await newAuthority();

async function startTcp(onSocket) {
  const sockets = [];
  const server = createServer((socket) => (sockets.push(socket.on('error', () => {})), onSocket(socket))).listen(
    0,
    '127.0.0.1',
  );
  await once(server, 'listening');
  afterTest(() => (sockets.forEach((socket) => socket.destroy()), server.close()));
  return { url: `ldap://127.0.0.1:${server.address().port}`, sockets, server };
}

describeWith(SLAPD, "Install Debian's slapd.", 'against OpenLDAP', () => {
  let slapd;
  beforeAll(async () => void (slapd = await startSlapd(ENTRIES, await authority.issue([['CN', 'directory']]))));
  afterAll(() => slapd?.close());

  describe.each(adapters)('on %s', (adapter) => {
    function start(options, security) {
      const authenticationProviders = [new LdapAuthenticationProvider({ url: slapd.url, ...options })];
      return startWithAccounts(adapter, {
        httpBasic: true,
        loginThrottle: false,
        authenticationProviders,
        ...security,
      });
    }

    describe.each([
      ['pattern', byPattern],
      ['search', bySearch],
    ])('binding by %s', (_, options) => {
      it("gives the directory's spelling of the name, attributes and groups", async () => {
        const app = await start(options);

        const { body } = await app.get('/me', basic('DANA'));

        expect(body).toMatchObject({ name: 'dana', issuer: slapd.url, authorities: ['ROLE_ADMIN', 'ROLE_STAFF'] });
        expect(body.principal.attributes).toEqual({
          cn: ['dana Ü'],
          displayName: [],
          givenName: [],
          sn: ['Same'],
          mail: ['dana@example.com', 'd@example.com'],
        });
        expect([
          await app.who(basic('dana', 'wrong')),
          await app.who(basic('nobody')),
          await app.who(basic('bob')),
        ]).toEqual([BAD, BAD, 'bob']);
      });

      it("takes a user's text as text", async () => {
        const app = await start(options);

        expect((await app.get('/me', basic(ODD))).body).toMatchObject({ name: ODD, authorities: ['ROLE_STAFF'] });
        for (const name of ['*', 'da*', 'dana)(uid=*', 'gone,ou=former', '\\64ana', '"dana"', ' ', '#'])
          expect([name, await app.who(basic(name))]).toEqual([name, BAD]);
      });
    });

    it('takes its search for groups, and its user, from the options', async () => {
      const userMapper = (user) => {
        if (user.username === 'alice') throw new DisabledException();
        return { ...user, username: `corp-${user.username}` };
      };
      const groupSearch = {
        base: GROUPS,
        filter: `(member=uid={1},${PEOPLE})`,
        searchSubtree: true,
        rolePrefix: 'G_',
        convertToUpperCase: false,
      };
      const app = await start({ ...bySearch, groupSearch, userMapper, issuer: 'corp' });

      const { body } = await app.get('/me', basic('d@example.com'));

      expect([body.name, body.issuer, new Set(body.authorities)]).toEqual([
        'corp-dana',
        'corp',
        new Set(['G_admin', 'G_staff', 'G_deep']),
      ]);
      expect(await app.who(basic('alice'))).toBe('401 account_disabled');
    });

    it.each([
      ['LDAPS', () => ({ url: slapd.secureUrl })],
      ['StartTLS', () => ({ startTls: true })],
    ])("over %s checks the directory's certificate and its name", async (_, how) => {
      const whoWith = async (tls) => (await start({ ...byPattern, ...how(), tls })).who(basic('dana'));

      expect([await whoWith({ ca: authority.cert }), await whoWith({})]).toEqual(['dana', DOWN]);
      expect(await whoWith({ ca: authority.cert, servername: 'other.example' })).toBe(DOWN);
    });

    it('sends no password in the clear with StartTLS, and leaves no connection open', async () => {
      const seen = [];
      const relay = await startTcp((socket) => {
        socket.on('data', (chunk) => seen.push(chunk));
        socket.pipe(connect(slapd.port, '127.0.0.1').on('error', () => {})).pipe(socket);
      });
      const app = await start({ ...bySearch, url: relay.url, startTls: true, tls: { ca: authority.cert } });

      expect(await app.who(basic('dana'))).toBe('dana');
      expect([Buffer.concat(seen).includes(PASSWORD), Buffer.concat(seen).includes(manager.password)]).toEqual([
        false,
        false,
      ]);
      await eventually(() => relay.sockets.every(({ destroyed }) => destroyed));
    });

    it.each([
      [{ manager: { ...manager, password: 'outdated-secret' } }, 'refused the manager'],
      [{ userSearch: { base: PEOPLE, filter: '(|(uid={0})(sn=Same))' } }, 'several entries'],
      [{ groupSearch: { base: `ou=nowhere,${SUFFIX}` } }, 'Code: 0x20'],
    ])('answers 503 for a faulty set-up: %#', async (fault, reason) => {
      const app = await start({ ...bySearch, ...fault });

      expect(await app.who(basic('dana'))).toBe(DOWN);
      expect([app.log().includes(reason), /secret|wörd/.test(app.log())]).toEqual([true, false]);
    });

    it("keeps a user's attributes through a refresh and out of the JWT, and never takes them for a local user", async () => {
      const seen = [];
      const onRefresh = ({ principal }, reload) => (seen.push(principal.attributes.departmentNumber), reload());
      const tokenIssuer = { keys: [{ secret: 's'.repeat(32) }], onRefresh };
      const app = await start({ ...byPattern, attributes: ['departmentNumber'] }, { tokenIssuer });
      const refreshed = async (name) => {
        let tokens = (await app.post('/tokens', basic(name))).body;
        for (let count = 0; count < 2; count++) tokens = (await app.post('/tokens/refresh', json(tokens))).body;
        return decodeJwt(tokens.accessToken);
      };

      const [dana, alice] = [await refreshed('dana'), await refreshed('alice')];

      expect([seen.slice(0, 2), JSON.stringify(dana).includes('Research')]).toEqual([
        [['Research'], ['Research']],
        false,
      ]);
      expect([dana.authorities, alice.authorities]).toEqual([['ROLE_ADMIN', 'ROLE_STAFF'], []]);
    });
  });
});

describe.each(adapters)('a directory that fails, on %s', (adapter) => {
  it.each([
    ['is down', undefined, {}],
    ['never answers', (socket) => socket.resume(), {}],
    ['never answers StartTLS', (socket) => socket.resume(), { startTls: true }],
    ['hangs up', (socket) => socket.once('data', () => socket.destroy()), {}],
    ['answers nonsense', (socket) => socket.resume().write('HTTP/1.1 400 Bad Request\r\n\r\n'), {}],
  ])('gives 503 if it %s, while local users go on', async (_, onSocket, options) => {
    const { url, server, sockets } = await startTcp(onSocket);
    if (!onSocket) server.close();
    const authenticationProviders = [
      new LdapAuthenticationProvider({ url, ...byPattern, timeoutSeconds: 0.2, ...options }),
    ];
    const app = await startWithAccounts(adapter, { httpBasic: true, authenticationProviders });

    expect([await app.who(basic('dana')), await app.who(basic('bob'))]).toEqual([DOWN, 'bob']);
    await eventually(() => sockets.every(({ destroyed }) => destroyed));
  });
});

it.each([
  ['dana', ''],
  ['dana', undefined],
  ['dana', '\0'],
  ['', PASSWORD],
])('does not even connect for %j with the password %j', async (name, password) => {
  const { url, sockets } = await startTcp((socket) => socket.destroy());
  const provider = new LdapAuthenticationProvider({ url, ...byPattern });

  await expect(
    provider.authenticate(UsernamePasswordAuthenticationToken.unauthenticated(name, password)),
  ).rejects.toMatchObject({ code: 'bad_credentials' });
  expect(sockets).toEqual([]);
});

it.each([
  [{ url: 'ldap://ldap.example.com' }, 'url: Passwords would cross the network in the clear'],
  [{ url: `ldaps://ldap.example.com/${SUFFIX}` }, 'with no base DN'],
  [{ startTls: true }, 'startTls: ldaps: is TLS from the start'],
  [{ url: 'ldap://127.0.0.1', tls: {} }, 'tls: It has no effect'],
  [{ tls: true }, 'tls: Expected an object'],
  [{ tls: null }, 'tls: Expected an object'],
  [{ userDnPatterns: ['{0}'] }, 'userDnPatterns[0]: Expected a DN'],
  [{ userDnPatterns: [`uid=admin,${PEOPLE}`] }, 'It needs {0}'],
  [{ userSearch: { base: PEOPLE, filter: '(&(uid={0})' } }, 'userSearch.filter: This is no LDAP filter'],
  [{ groupSearch: { base: GROUPS, filter: '(objectClass=groupOfNames)' } }, 'groupSearch.filter: It needs {0} or {1}'],
  [{ manager: { dn: 'cn=a', password: '' } }, 'manager.password: It is empty'],
  [{ attributes: ['userPassword'] }, 'A password must not end up in a principal'],
  [{ attributes: ['*'] }, 'Name one attribute'],
])('refuses the options %j', (options, fault) => {
  expect(() => new LdapAuthenticationProvider({ url: 'ldaps://ldap.example.com', ...byPattern, ...options })).toThrow(
    fault,
  );
});

it('needs a way to find users', () => {
  expect(() => new LdapAuthenticationProvider({ url: 'ldaps://ldap.example.com' })).toThrow(
    'Give userDnPatterns or userSearch',
  );
});

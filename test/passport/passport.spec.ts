import { createRequire } from 'node:module';
import { Controller, Get, Injectable, Post, Req, UnauthorizedException, UseGuards } from '@nestjs/common';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { Authentication, CurrentAuthentication, PermitAll } from 'nest-security';
import { passportFilter } from 'nest-security/passport';
import { json, outcomeOf } from '../support/accounts.js';
import { adapters, startApp, startupError } from '../support/app.js';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';
import { allowCallbacks } from '../support/client-app.js';
import { SAME_ORIGIN, SiteController } from '../support/login-app.js';
import { newKey } from '../support/provider.js';
import { signToken, tamper } from '../support/tokens.js';

const require = createRequire(import.meta.url);
const [{ Strategy: Jwt, ExtractJwt }, Local, OAuth2] = ['jwt', 'local', 'oauth2'].map((name) =>
  require(`passport-${name}`),
);

const server = await sharedAuthorizationServer();
const key = newKey();
const ANONYMOUS = '401 authentication_required';

@Injectable()
class Members {
  find = (sub) => ({ userId: sub, roles: sub === 'alice' ? ['admin'] : [], authorities: ['OWN'] });
}

@Injectable()
class JwtStrategy extends PassportStrategy(Jwt) {
  constructor(private readonly members: Members) {
    super({
      jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
      secretOrKey: key.publicKey.export({ type: 'spki', format: 'pem' }),
    });
  }

  validate({ sub }) {
    if (sub === 'banned') throw new UnauthorizedException('Banned');
    if (sub === 'unlucky') throw new Error('The database is down.');
    return this.members.find(sub);
  }
}

@Injectable()
class LocalStrategy extends PassportStrategy(Local) {
  validate(username, password) {
    return password === 'right' && { username };
  }
}

@Controller()
class AuthController {
  @Post('auth/login')
  @PermitAll()
  logIn(@CurrentAuthentication() { name }) {
    return { name };
  }

  @Get(['auth/idp', 'auth/idp/back'])
  back(@CurrentAuthentication() caller) {
    return caller;
  }

  @Get('legacy')
  @UseGuards(AuthGuard('jwt'))
  legacy(@Req() { user }) {
    return { name: user.userId };
  }
}

describe.each(adapters)('on %s', (adapter) => {
  const parts = { controllers: [SiteController, AuthController], providers: [Members, JwtStrategy, LocalStrategy] };
  const filter = (...args) => ({ use: passportFilter(...args), before: 'bearerToken' });
  async function start(filters, security, more) {
    const app = await startApp(adapter, { filters: [filters].flat(), ...security }, { ...parts, ...more });
    return { ...app, url: `http://127.0.0.1:${app.port}` };
  }
  const bearer = async (sub) => ({ token: await signToken(key, { sub }) });

  describe.each([
    ['a PassportStrategy class', JwtStrategy],
    ['an AuthGuard', AuthGuard('jwt')],
  ])('passport-jwt as %s', (_, target) => {
    it('gives rules its user, and keeps simultaneous callers apart', async () => {
      const app = await start(filter(target));
      const names = Array.from({ length: 20 }, (__, index) => `user-${index}`);

      const { body } = await app.get('/me', await bearer('alice'));

      expect(body).toMatchObject({ name: 'alice', principal: { userId: 'alice' }, authorities: ['OWN', 'ROLE_admin'] });
      expect([
        await app.status('/admin', await bearer('alice')),
        await app.status('/admin', await bearer('bob')),
      ]).toEqual([200, 403]);
      expect(await Promise.all(names.map(async (name) => outcomeOf(await app.get('/me', await bearer(name)))))).toEqual(
        names,
      );
    });

    it('keeps routes closed and public ones open, unless it is required', async () => {
      const [app, strict] = [await start(filter(target)), await start(filter(target, { required: true }))];
      const forged = { token: tamper((await bearer('bob')).token, { sub: 'alice' }) };

      expect([outcomeOf(await app.get('/me')), outcomeOf(await app.get('/me', forged))]).toEqual([
        ANONYMOUS,
        ANONYMOUS,
      ]);
      expect([(await app.get('/')).text, await strict.status('/', forged)]).toEqual(['Hello anonymousUser', 401]);
      expect([await app.status('/me', await bearer('banned')), await app.status('/', await bearer('unlucky'))]).toEqual(
        [401, 503],
      );
    });

    it('lets a converter say who the user is', async () => {
      const authenticationConverter = (user, { name }) =>
        new Authentication({ name: `${name}-${user.roles.length}`, principal: { id: 'other' }, authenticated: true });
      const app = await start(filter(target, { authenticationConverter, issuer: 'legacy' }));

      expect((await app.get('/me', await bearer('alice'))).body).toMatchObject({
        name: 'alice-1',
        issuer: 'legacy',
        authorities: [],
      });
    });
  });

  describe.each([
    [
      'a bare strategy',
      () => new Local((username, password, done) => done(null, password === 'right' && { username })),
    ],
    ['a PassportStrategy class', () => LocalStrategy],
    ['an AuthGuard', () => AuthGuard('local')],
  ])('passport-local as %s', (_, target) => {
    const routes = { method: 'POST', path: '/auth/login' };
    const alice = { username: 'alice', password: 'right' };

    it.each([routes, routes.path])('runs on %j alone, where a failure refuses even a public handler', async (route) => {
      const app = await start(filter(target(), { routes: route }));
      const statusOf = async (body, path = '/auth/login') => (await app.post(path, json(body))).status;

      expect(outcomeOf(await app.post('/auth/login', json(alice)))).toBe('alice');
      expect([
        await statusOf({ ...alice, password: 'wrong' }),
        await statusOf({}),
        await statusOf(alice, '/notes'),
      ]).toEqual([401, 401, 401]);
      expect([await statusOf({}, '/AUTH/login/'), await app.status('/')]).not.toContain(201);
    });

    it('starts a session, by option', async () => {
      const app = await start(filter(target(), { routes, startsSession: true }), { session: true });
      const sessionless = await start(filter(target(), { routes, startsSession: true }));
      const browser = newBrowser();

      await browser.call(`${app.url}/auth/login`, { method: 'POST', headers: SAME_ORIGIN, form: alice });

      expect(outcomeOf(await browser.call(`${app.url}/me`))).toBe('alice');
      expect([
        (await sessionless.post('/auth/login', json(alice))).status,
        sessionless.log().includes('Set session: true'),
      ]).toEqual([503, true]);
    });
  });

  it.each(['a strategy', 'an AuthGuard'])('passport-oauth2 as %s goes to the real provider and back', async (form) => {
    const client = await server.addClient({ token_endpoint_auth_method: 'client_secret_post' });
    const verifiers = new Map();
    const store = {
      store: (_request, verifier, _state, _meta, done) => (verifiers.set('handle', verifier), done(null, 'handle')),
      verify: (_request, handle, done) => done(null, verifiers.get(handle)),
    };
    @Injectable()
    class IdpStrategy extends PassportStrategy(OAuth2, 'idp') {
      constructor() {
        const urls = {
          authorizationURL: `${server.issuer}/auth`,
          tokenURL: `${server.issuer}/token`,
          callbackURL: '/auth/idp/back',
        };
        super({
          ...urls,
          clientID: client.clientId,
          clientSecret: client.clientSecret,
          scope: 'read',
          pkce: true,
          store,
        });
      }
      async validate(accessToken) {
        return { id: (await server.lookUp(accessToken)).accountId };
      }
    }
    const options = { routes: { path: '/auth/idp/**' }, issuer: server.issuer, startsSession: true };
    const app = await start(
      filter(form === 'a strategy' ? IdpStrategy : AuthGuard('idp'), options),
      { session: true },
      { providers: [IdpStrategy] },
    );
    await allowCallbacks(client, app, { redirect_uris: [`${app.url}/auth/idp/back`] });
    const browser = newBrowser('dana');

    expect((await browser.open(`${app.url}/auth/idp`)).body).toMatchObject({ name: 'dana', issuer: server.issuer });
    expect(outcomeOf(await browser.call(`${app.url}/me`))).toBe('dana');
    expect((await newBrowser('nobody').open(`${app.url}/auth/idp`)).status).toBe(401);
  });

  it('takes nobody for the caller whom a guard has found and then refused', async () => {
    class RevocationGuard extends AuthGuard('jwt') {
      async canActivate(context) {
        await super.canActivate(context);
        if (context.switchToHttp().getRequest().user.userId === 'alice') throw new UnauthorizedException();
        return true;
      }
    }
    const app = await start(filter(RevocationGuard));

    expect([await app.status('/me', await bearer('alice')), await app.status('/me', await bearer('bob'))]).toEqual([
      401, 200,
    ]);
  });

  it("gives a guard the adapter's request and response, and finds the user under its property", async () => {
    const guard = {
      options: { property: 'account' },
      canActivate(context) {
        const [request, response] = context.getArgs();
        response.setHeader('x-seen', `${request.ip} ${request.httpVersion}`);
        return Boolean(Object.assign(request, { account: { id: 7 }, body: { text: 'added' } }));
      },
    };
    const app = await start(filter(guard));

    const { body, headers } = await app.post('/notes');

    expect([body, headers['x-seen']]).toEqual([{ name: '7', text: 'added' }, '127.0.0.1 1.1']);
  });

  it('needs a name, and keeps passwords out of the principal and the log', async () => {
    const finding = (user) =>
      start(
        filter({
          authenticate() {
            this.success(user);
          },
        }),
      );
    const lean = await finding({ _id: { toHexString: () => 'c0ffee' }, email: 'a@example.com', password: 'hash' });

    expect((await lean.get('/me')).body).toMatchObject({ name: 'c0ffee', principal: { email: 'a@example.com' } });
    expect((await lean.get('/me')).text).not.toContain('hash');
    expect(await (await finding({ email: 'a@example.com' })).status('/me')).toBe(503);
    const failing = await start(
      filter(new Local((_name, password, done) => done(new Error(`No row for ${password}`)))),
    );
    await failing.post('/notes', json({ username: 'alice', password: 'hunter2' }));
    expect(failing.log()).toContain('No row for [credentials]');
  });

  it.each([
    ['Basic realm="Users"', 'Basic realm="Users"'],
    ['No such user', undefined],
  ])('passes on the failure %j only if it is a challenge', async (reason, challenge) => {
    const app = await start(
      filter(
        {
          authenticate() {
            this.fail(reason);
          },
        },
        { required: true },
      ),
    );

    expect(await app.get('/me')).toMatchObject({ status: 401, challenge });
  });

  it('lets a team move one route at a time', async () => {
    const chains = [
      { securityMatcher: '/admin', filters: [filter(JwtStrategy)] },
      { authorizeHttpRequests: [{ path: '/**', access: 'permitAll' }] },
    ];
    const app = await startApp(adapter, { chains }, parts);

    expect([await app.status('/admin', await bearer('alice')), await app.status('/admin')]).toEqual([200, 401]);
    expect([outcomeOf(await app.get('/legacy', await bearer('bob'))), await app.status('/legacy')]).toEqual([
      'bob',
      401,
    ]);
  });

  it('tries several strategies in turn, protects a mount with one, and refuses what a guard refuses', async () => {
    const passing = {
      authenticate() {
        this.pass();
      },
    };
    const never = {
      authenticate() {
        this.error(new Error('It ran after a success.'));
      },
    };
    const setup = (nest) => nest.use('/mounted', (_request, response) => response.end('inside'));
    const app = await start([filter(passing), filter(JwtStrategy), filter(never)], {}, { setup });
    const refusing = await start(filter({ canActivate: () => false }));
    const empty = await start(
      filter({
        authenticate() {
          this.success();
        },
      }),
    );

    expect([(await app.get('/mounted', await bearer('bob'))).text, await app.status('/mounted')]).toEqual([
      'inside',
      503,
    ]);
    expect([await refusing.status('/'), await empty.status('/me')]).toEqual([401, 503]);
  });
});

it('refuses what is no strategy, and a session for every request', async () => {
  expect(() => passportFilter('jwt')).toThrow('Expected a Passport strategy or an AuthGuard');
  expect(() => passportFilter(JwtStrategy, { startsSession: true })).toThrow('Give routes');
  for (const authenticateOptions of ['openid', null])
    expect(() => passportFilter(JwtStrategy, { authenticateOptions })).toThrow(
      'authenticateOptions: Expected an object',
    );
  expect(await startupError('express', { filters: [{ use: passportFilter(Members), at: 'httpBasic' }] })).toContain(
    'Members has no method authenticate',
  );
});

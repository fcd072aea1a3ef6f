import { AsyncResource } from 'node:async_hooks';
import { Injectable, Scope } from '@nestjs/common';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { InMemorySecurityStore, PermitAll, PreAuthorize, SecurityContextHolder } from 'nest-security';
import { mockHeaders, mockUser, SecurityTestingModule } from 'nest-security/testing';
import { io } from 'socket.io-client';
import { adapters, nestMajor, startupError, user } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { takeClock } from '../support/clock.js';
import { eventually, freePort } from '../support/http.js';
import { resourceServer, startServing, tokenOf } from './callers.js';
import { ask, LIBRARIES } from './socket-clients.js';

const ADMINS = "hasAuthority('SCOPE_admin')";
const callerNow = () => SecurityContextHolder.getContext().authentication?.name;
const as = async (name) => ({ token: await tokenOf(name) });
const whoIs = async (client) => (typeof client === 'string' ? client : ask(client, 'me'));
let greeted;
beforeEach(() => void (greeted = []));

function gatewayWith(...decorators) {
  class Gateway {
    handleConnection() {
      greeted.push(callerNow());
    }

    @SubscribeMessage('me')
    me() {
      return { event: 'reply', data: callerNow() };
    }
  }
  for (const decorate of decorators) decorate(Gateway);
  return Gateway;
}

async function start(library, security, providers, parts) {
  const { Adapter, connect } = LIBRARIES[library];
  const setup = (nest) => nest.useWebSocketAdapter(new Adapter(nest.getHttpServer()));
  const app = await startServing(adapters[0], security, { providers, setup, ...parts });
  return { ...app, open: (credentials = {}, path = '/chat') => connect(app.port, path, credentials) };
}

describe.each(Object.keys(LIBRARIES))('%s', (library) => {
  const chat = (...decorators) => gatewayWith(WebSocketGateway(LIBRARIES[library].at('/chat')), ...decorators);

  it('runs handleConnection under an asynchronous rule that the handshake has met', async () => {
    const app = await start(library, {}, [chat(PreAuthorize(async (root) => root.hasAuthority('SCOPE_admin')))]);

    expect([await whoIs(await app.open(await as('bob'))), await whoIs(await app.open(await as('root')))]).toEqual([
      'access_denied',
      'root',
    ]);
    expect(greeted).toEqual(['root']);
  });

  it('ends a connection with its credentials, even if a filter has replaced the caller', async () => {
    const advance = takeClock();
    function doFilter(exchange) {
      if (exchange.authentication) exchange.authenticateAs(user(`local ${exchange.authentication.name}`));
    }
    const security = {
      filters: [{ use: { doFilter }, before: 'anonymous' }],
      limits: { connectionCheckSeconds: 0.05 },
    };
    const app = await start(library, security, [chat()]);
    const { cookie, logOut } = await app.logIn();
    const clients = [await app.open(await as('bob')), await app.open({ headers: { cookie } })];
    expect(await Promise.all(clients.map(whoIs))).toEqual(['local bob', 'local alice']);

    advance(600);
    await logOut();

    await eventually(() => !clients.some((client) => client.isOpen()));
  });

  it('tells a client that an outage closed its connection, so that it comes back', async () => {
    const store = new InMemorySecurityStore();
    const app = await start(library, { store, limits: { connectionCheckSeconds: 0.05 } }, [chat()]);
    const client = await app.open({ headers: { cookie: (await app.logIn()).cookie } });

    store.get = () => Promise.reject(new Error('db-7 is down'));

    expect(await client.closed).toBe(library === 'ws' ? 1013 : 'transport close');
    expect(app.log()).toContain('[store_unavailable]');
  });

  it('takes bad credentials for none only where the gateway says so', async () => {
    const answers = [];
    for (const ignoreInvalidCredentials of [true, false]) {
      const app = await start(library, {}, [chat(PermitAll({ ignoreInvalidCredentials }))]);
      answers.push(await whoIs(await app.open({ token: 'junk' })));
    }

    expect(answers).toEqual(['anonymousUser', 'jwt_malformed']);
  });

  it('takes mock headers, under Test', async () => {
    const app = await start(library, {}, [chat()], { imports: [SecurityTestingModule], underTest: true });

    expect(await whoIs(await app.open({ headers: mockHeaders(mockUser()) }))).toBe('user');
  });

  it('serves a request-scoped gateway that two applications have', async () => {
    if (nestMajor < 12) return; // It has no such gateways.
    const Scoped = chat(Injectable({ scope: Scope.REQUEST }));
    await start(library, {}, [Scoped]);
    const app = await start(library, {}, [Scoped]);

    expect([await whoIs(await app.open()), await whoIs(await app.open(await as('bob')))]).toEqual([
      'authentication_required',
      'bob',
    ]);
  });
});

it('holds a ws server on its own port, which answers every path, to the rule for /', async () => {
  const port = await freePort();
  const gateway = gatewayWith(WebSocketGateway(port, { host: '127.0.0.1' }));
  await start('ws', { authorizeHttpRequests: [{ path: '/', access: ADMINS }] }, [gateway]);
  const open = async (name) => LIBRARIES.ws.connect(port, '/elsewhere', await as(name));

  expect([await whoIs(await open('root')), await whoIs(await open('bob'))]).toEqual(['root', 'access_denied']);
});

describe('socket.io', () => {
  async function outcomeOf({ port }, options) {
    const socket = io(`http://127.0.0.1:${port}`, { forceNew: true, reconnection: false, ...options });
    afterTest(() => socket.disconnect());
    const refusal = await new Promise((resolve) => socket.on('connect', resolve).on('connect_error', resolve));
    return refusal?.data.code ?? 'connected';
  }

  it('lets no client choose its URL rule or its chain by a longer path, which the server answers too', async () => {
    const providers = [gatewayWith(WebSocketGateway())];
    const authorizeHttpRequests = [{ path: '/socket.io/', access: ADMINS }];
    const chains = [{ securityMatcher: '/socket.io/', httpBasic: true }, { resourceServer }];
    const [byRule, byChain] = [
      await start('socket.io', { authorizeHttpRequests }, providers),
      await start('socket.io', { chains }, providers),
    ];
    const from = async (app, name) => outcomeOf(app, { path: '/socket.io/more', auth: await as(name) });

    expect([await from(byRule, 'root'), await from(byRule, 'bob'), await from(byChain, 'bob')]).toEqual([
      'connected',
      'access_denied',
      'chain_changed',
    ]);
  });

  it("ignores the cookies of another site's script, which polls with no Origin", async () => {
    const app = await start('socket.io', {}, [gatewayWith(WebSocketGateway())]);
    const { cookie } = await app.logIn();
    const from = (site) => outcomeOf(app, { extraHeaders: { cookie, 'sec-fetch-site': site } });
    expect([await from('same-origin'), await from('same-site')]).toEqual(['connected', 'authentication_required']);

    // Over plain HTTP a browser does not name the site either.
    const [path, headers] = ['/socket.io/?EIO=4&transport=polling&j=0', { cookie }];
    const [, sid] = /sid\\":\\"([\w-]+)/.exec((await app.get(path, { headers })).text);
    await app.post(`${path}&sid=${sid}`, { headers, body: 'd=40' });

    expect((await app.get(`${path}&sid=${sid}`, { headers })).text).toContain('authentication_required');
  });

  it("closes a namespace that is no gateway's, and leaves a dynamic one to its gateway's rule", async () => {
    @WebSocketGateway()
    class Main {
      afterInit(server) {
        server.of('/news');
      }
    }
    const app = await start('socket.io', {}, [
      Main,
      gatewayWith(WebSocketGateway({ namespace: /^\/lobby-/ }), PermitAll()),
      gatewayWith(WebSocketGateway({ namespace: /^\/desk-/ }), PreAuthorize(ADMINS)),
    ]);

    expect([await app.open({}, '/news'), (await app.open(await as('bob'), '/news')).isOpen()]).toEqual([
      'authentication_required',
      true,
    ]);
    expect([
      await whoIs(await app.open({}, '/lobby-1')),
      await whoIs(await app.open(await as('bob'), '/desk-1')),
      await whoIs(await app.open(await as('root'), '/desk-1')),
    ]).toEqual(['anonymousUser', 'access_denied', 'root']);
  });

  it('runs handleConnection as its own client, in whatever context a middleware goes on', async () => {
    // As a pooled connection does, whose callbacks run in the context of whoever opened it.
    let pool;
    @WebSocketGateway({ namespace: '/chat' })
    class Pooled extends gatewayWith() {
      afterInit(server) {
        server.use((_client, next) => (pool ??= new AsyncResource('pool')).runInAsyncScope(next));
      }
    }
    const app = await start('socket.io', {}, [Pooled]);

    for (const name of ['root', 'bob']) await app.open(await as(name));

    expect(greeted).toEqual(['root', 'bob']);
  });

  it('stops start-up for a rule that the handshake cannot decide', async () => {
    const gateway = gatewayWith(
      WebSocketGateway(),
      PreAuthorize((_root, { args: [client] }) => client.handshake.query.room === 'open'),
    );

    expect(await startupError('express', {}, { providers: [gateway] })).toContain('Gateway.handleConnection: ');
  });
});

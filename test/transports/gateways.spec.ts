import { Catch, UseFilters, UseGuards } from '@nestjs/common';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { MessageBody, SubscribeMessage, WebSocketGateway, WebSocketServer, WsException } from '@nestjs/websockets';
import {
  CurrentAuthentication,
  InMemorySecurityStore,
  PermitAll,
  PreAuthorize,
  SecurityContextHolder,
} from 'nest-security';
import { basic } from '../support/accounts.js';
import { adapters, startupError } from '../support/app.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';
import { now } from '../support/tokens.js';
import { startServing, tokenOf, Vault } from './callers.js';
import { ask, LIBRARIES } from './socket-clients.js';

const reply = (data) => ({ event: 'reply', data });
const callerNow = () => SecurityContextHolder.getContext().authentication?.name;
let seen;
beforeEach(() => void (seen = []));

/** Nest 11 tells a plain WebSocket of no exception. */
@Catch(WsException)
class TellClient {
  catch(exception, host) {
    const [client, data] = [host.switchToWs().getClient(), exception.getError()];
    if (client.handshake) client.emit('exception', data);
    else client.send(JSON.stringify({ event: 'exception', data }));
  }
}

function gatewayAt(options, ...decorators) {
  @WebSocketGateway(options)
  @UseFilters(TellClient)
  class Gateway {
    @WebSocketServer() server;
    constructor(private readonly vault: Vault) {}

    afterInit() {
      seen.push('init');
    }
    handleConnection() {
      seen.push(`connected ${callerNow()}`);
    }
    handleDisconnect() {
      seen.push('gone');
    }

    @SubscribeMessage('me')
    @UseGuards({ canActivate: () => seen.push(`guard ${callerNow()}`) })
    me(@CurrentAuthentication() { name }) {
      return reply(name);
    }

    @SubscribeMessage('room')
    @PreAuthorize('#room == authentication.name')
    join(@MessageBody() room) {
      return reply(room);
    }

    @SubscribeMessage('vault')
    async open() {
      return reply(await this.vault.open());
    }

    @SubscribeMessage('note')
    note(@MessageBody() text) {
      seen.push(text);
    }
  }
  for (const decorate of decorators) decorate(Gateway);
  return Gateway;
}

describe.each(adapters.flatMap((adapter) => Object.keys(LIBRARIES).map((name) => [name, adapter])))(
  '%s on %s',
  (name, adapter) => {
    const { Adapter, at, connect } = LIBRARIES[name];
    async function start(security, providers = [gatewayAt(at('/chat'))]) {
      const app = await startServing(adapter, security, {
        providers,
        setup: (nest) => nest.useWebSocketAdapter(new Adapter(nest.getHttpServer())),
      });
      const open = (credentials = {}, path = '/chat') => connect(app.port, path, credentials);
      const whoIs = async (...args) => {
        const client = await open(...args);
        return typeof client === 'string' ? client : ask(client, 'me');
      };
      return { ...app, open, whoIs };
    }

    it('lets no client connect without good credentials, and runs hooks, guards and handlers as the caller', async () => {
      const app = await start();

      expect([await app.whoIs(), await app.whoIs({ token: await tokenOf('bob', { aud: 'other' }) })]).toEqual([
        'authentication_required',
        'jwt_audience_mismatch',
      ]);
      expect(await app.whoIs({ token: await tokenOf('bob') })).toBe('bob');
      expect(seen).toEqual(['init', 'connected bob', 'guard bob']);
    });

    it("holds each message to its handler's rules and its services', for its own caller", async () => {
      const app = await start();
      const [bob, root] = [
        await app.open({ token: await tokenOf('bob') }),
        await app.open({ token: await tokenOf('root') }),
      ];

      expect([await ask(bob, 'room', 'bob'), await ask(bob, 'room', 'root')]).toEqual(['bob', 'access_denied']);
      expect(await Promise.all([ask(bob, 'vault'), ask(root, 'vault')])).toEqual(['access_denied', 'gold']);
    });

    it("holds the handshake to the class's rule and to a URL rule, and opens only a gateway that is public", async () => {
      const admins = gatewayAt(at('/admins'), PreAuthorize("hasAuthority('SCOPE_admin')"));
      const authorizeHttpRequests = [{ path: '/**', access: "authentication.name != 'banned'" }];
      const app = await start({ authorizeHttpRequests }, [
        admins,
        gatewayAt(at('/lobby'), PermitAll()),
        gatewayAt(at('/chat')),
      ]);
      const as = async (user) => ({ token: await tokenOf(user) });

      expect([
        await app.whoIs(await as('root'), '/admins'),
        await app.whoIs(await as('bob'), '/admins'),
        await app.whoIs(await as('banned')),
      ]).toEqual(['root', 'access_denied', 'access_denied']);
      expect([await app.whoIs({}, '/lobby'), await app.whoIs()]).toEqual(['anonymousUser', 'authentication_required']);
      expect(await ask(await app.open({}, '/lobby'), 'vault')).toBe('authentication_required');
    });

    it('takes what a browser sends by itself only from its own or a trusted origin', async () => {
      const preAuthenticated = { principalHeader: 'X-User' };
      const app = await start({
        csrf: { trustedOrigins: ['https://spa.example'] },
        httpBasic: true,
        preAuthenticated,
        trustedProxies: ['127.0.0.1'],
      });
      const { cookie } = await app.logIn();
      const evil = 'https://evil.example';

      for (const headers of [{ cookie }, basic('alice').headers, { 'x-user': 'alice' }]) {
        const from = (origin) => app.whoIs({ headers: { ...headers, origin } });
        expect([await from(app.url), await from('https://spa.example'), await from(evil)]).toEqual([
          'alice',
          'alice',
          'authentication_required',
        ]);
      }
      expect([
        await app.whoIs({ token: await tokenOf('bob'), headers: { cookie, origin: evil } }),
        app.log().includes('[origin_not_trusted]'),
      ]).toEqual(['bob', true]);
    });

    it('refuses the next message once the token has expired or the session has ended, and closes', async () => {
      const advance = takeClock();
      const app = await start();
      const { cookie, logOut } = await app.logIn();
      const token = await tokenOf('bob', { exp: now() + 10 });
      const clients = [await app.open({ token }), await app.open({ headers: { cookie } })];
      const askAll = () => Promise.all(clients.map((client) => ask(client, 'me')));
      expect(await askAll()).toEqual(['bob', 'alice']);

      advance(10);
      await logOut();

      expect(await askAll()).toEqual(['connection_expired', 'connection_expired']);
      await eventually(() => !clients.some((client) => client.isOpen()));
    });

    it('closes a client that only listens, too', async () => {
      const advance = takeClock();
      const app = await start({ limits: { connectionCheckSeconds: 0.05 } });
      const { cookie, logOut } = await app.logIn();
      const [short, long] = [await tokenOf('bob', { exp: now() + 10 }), await tokenOf('bob')];
      const clients = [
        await app.open({ token: short }),
        await app.open({ headers: { cookie } }),
        await app.open({ token: long }),
      ];

      advance(10);
      await logOut();

      await eventually(() => !clients[0].isOpen() && !clients[1].isOpen());
      expect(await ask(clients[2], 'me')).toBe('bob');
    });

    it('keeps messages in order behind a slow store, and runs none while it is down, nor tells why', async () => {
      const store = new InMemorySecurityStore();
      const app = await start({ store });
      const client = await app.open({ headers: { cookie: (await app.logIn()).cookie } });
      const [get, delays] = [store.get.bind(store), [50, 20, 0]];
      store.get = (...args) => new Promise((resolve) => setTimeout(resolve, delays.shift())).then(() => get(...args));

      for (const text of ['a', 'b', 'c']) client.send('note', text);
      await eventually(() => seen.length === 5);
      store.get = () => Promise.reject(new Error('db-7 is down'));

      expect([seen.slice(2), await ask(client, 'note', 'd'), seen.length]).toEqual([
        ['a', 'b', 'c'],
        'store_unavailable',
        5,
      ]);
      expect(JSON.stringify(client.heard)).not.toContain('db-7');
    });

    it('leaves a gateway alone that is opted out, while its secured methods still deny', async () => {
      const app = await start({ unsecuredTransports: ['ws'] });
      const client = await app.open();

      for (const message of [
        ['room', 'a'],
        ['note', 'open'],
      ])
        client.send(...message);

      await eventually(() => seen.includes('open'));
      expect(client.heard).not.toContain('a');
    });
  },
);

describe('socket.io', () => {
  const setup = (nest) => nest.useWebSocketAdapter(new IoAdapter(nest.getHttpServer()));

  it("keeps the main namespace closed, refuses a token that is no text, and tells of a refusal by Nest's own filter", async () => {
    @WebSocketGateway({ namespace: '/lobby' })
    @PermitAll()
    class Lobby {
      @SubscribeMessage('kick')
      @PreAuthorize("hasAuthority('SCOPE_admin')")
      kick() {}
    }
    const { port } = await startServing('express', {}, { providers: [Lobby], setup });
    const open = (path, token) => LIBRARIES['socket.io'].connect(port, path, { token });

    expect([
      await open('/'),
      await open('/lobby', ['a']),
      await ask(await open('/lobby', await tokenOf('bob')), 'kick'),
    ]).toEqual(['authentication_required', 'bearer_token_malformed', 'access_denied']);
  });

  it('stops start-up where a client could get past the handshake', async () => {
    @WebSocketGateway()
    class WithField {
      afterInit = () => {};
    }
    const stranger = { create: () => ({}), bindClientConnect() {}, bindMessageHandlers() {}, close() {}, dispose() {} };
    const faultOf = (gateway, use = setup) => startupError('express', {}, { providers: [gateway, Vault], setup: use });

    expect(await faultOf(WithField)).toContain('Make it a method');
    expect(await faultOf(gatewayAt({ connectionStateRecovery: {} }))).toContain('skipMiddlewares');
    expect(await faultOf(gatewayAt({}), (nest) => nest.useWebSocketAdapter(stranger))).toContain(
      'neither socket.io nor ws',
    );
  });
});

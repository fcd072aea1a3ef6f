import { EventEmitter, on } from 'node:events';
import { ApolloDriver } from '@nestjs/apollo';
import { Args, GraphQLModule, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { createClient } from 'graphql-ws';
import { CurrentAuthentication, PermitAll, PostFilter, PreAuthorize, SecurityContextHolder } from 'nest-security';
import WebSocket from 'ws';
import { json } from '../support/accounts.js';
import { startupError } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';
import { startServing, tokenOf, Vault } from './callers.js';

const typeDefs = `
  type Query { me: String, vault: String, mailbox(owner: String): String, names: [String], shop: Shop }
  type Shop { name: String, stock: Int, margin: Int, reader: String }
  type Subscription { opened: Shop, audit: String }`;
const events = new EventEmitter();

async function* each(name) {
  for await (const [value] of on(events, name)) yield { [name]: value };
}

@Resolver('Shop')
class Shops {
  constructor(private readonly safe: Vault) {}

  @Query()
  me(@CurrentAuthentication() { name }) {
    return name;
  }

  @Query()
  vault() {
    return this.safe.open();
  }

  @Query()
  @PreAuthorize('#owner == authentication.name')
  mailbox(@Args('owner') whose) {
    return whose;
  }

  @Query()
  @PostFilter('filterObject == authentication.name')
  names() {
    return ['bob', 'root'];
  }

  @Query()
  @PermitAll()
  shop() {
    return { name: 'Corner' };
  }

  @ResolveField()
  stock() {
    return 3;
  }

  @ResolveField()
  @PreAuthorize("hasAuthority('SCOPE_admin')")
  margin() {
    return 40;
  }

  @ResolveField()
  @PermitAll()
  reader() {
    return SecurityContextHolder.getContext().authentication.name;
  }

  @Subscription()
  opened() {
    return each('opened');
  }

  @Subscription()
  @PreAuthorize("hasAuthority('SCOPE_admin')")
  audit() {
    return each('audit');
  }
}

const OPEN_ENDPOINT = { authorizeHttpRequests: [{ path: '/graphql', access: 'permitAll' }] };
const codesOf = ({ errors }) => errors?.map(({ extensions }) => extensions?.code);
afterEach(() => void events.removeAllListeners());

describe.each([
  ['Apollo', 'express', (own) => ({ driver: ApolloDriver, playground: false, subscriptions: { 'graphql-ws': own } })],
  ['Apollo', 'fastify', (own) => ({ driver: ApolloDriver, playground: false, subscriptions: { 'graphql-ws': own } })],
  [
    'Mercurius',
    'fastify',
    (own) => ({ driver: MercuriusDriver, subscription: { fullWsTransport: true, ...(own !== true && own) } }),
  ],
])('%s on %s', (_, adapter, driverWith) => {
  async function start(security, ownHooks = true) {
    const imports = [GraphQLModule.forRoot({ typeDefs, ...driverWith(ownHooks) })];
    const app = await startServing(adapter, security, { imports, providers: [Shops] });
    const post = async (query, user) =>
      app.post('/graphql', { ...json({ query }), token: user && (await tokenOf(user)) });

    /** Gathers results, and how the socket was closed. */
    function subscribe(query, { token, headers } = {}) {
      class Socket extends WebSocket {
        constructor(url, protocols) {
          super(url, protocols, { headers });
        }
      }
      const connectionParams = { ...(token && { Authorization: `Bearer ${token}` }) };
      const client = createClient({
        url: `ws://127.0.0.1:${app.port}/graphql`,
        webSocketImpl: Socket,
        connectionParams,
        retryAttempts: 0,
      });
      afterTest(() => client.terminate());
      const heard = [];
      const next = (result) => heard.push(codesOf(result)?.[0] ?? result.data);
      const error = (end) => heard.push(Array.isArray(end) ? codesOf({ errors: end })[0] : `${end.code} ${end.reason}`);
      client.subscribe({ query }, { next, error, complete() {} });
      return { heard, first: () => eventually(() => heard.length > 0).then(() => heard[0]) };
    }
    return { ...app, post, subscribe, ask: async (...args) => (await post(...args)).body };
  }

  it('keeps the endpoint closed, introspection too', async () => {
    const app = await start();

    expect([(await app.post('{ __typename }')).status, await app.ask('{ me }', 'bob')]).toEqual([
      401,
      { data: { me: 'bob' } },
    ]);
  });

  it('behind an open endpoint, keeps root and field resolvers closed unless they are public', async () => {
    const app = await start(OPEN_ENDPOINT);

    const answer = await app.ask('{ me shop { name reader stock } }');

    expect([answer.data, codesOf(answer)]).toEqual([
      { me: null, shop: { name: 'Corner', reader: 'anonymousUser', stock: null } },
      ['UNAUTHENTICATED', 'UNAUTHENTICATED'],
    ]);
  });

  it('applies the rules of resolvers, fields and services, with arguments by their names in the schema', async () => {
    const app = await start();
    const query = '{ vault mailbox(owner: "root") names shop { stock margin } }';

    const [bob, root] = await Promise.all([app.ask(query, 'bob'), app.ask(query, 'root')]);

    expect(root).toEqual({ data: { vault: 'gold', mailbox: 'root', names: ['root'], shop: { stock: 3, margin: 40 } } });
    expect([bob.data, codesOf(bob)]).toEqual([
      { vault: null, mailbox: null, names: ['bob'], shop: { stock: 3, margin: null } },
      Array(3).fill('FORBIDDEN'),
    ]);
  });

  it('authenticates a connection by its parameters or its session, before its own hook', async () => {
    const hooked = [];
    const app = await start(
      {},
      { onConnect: () => hooked.push(SecurityContextHolder.getContext().authentication.name) > 0 },
    );
    const { cookie } = await app.logIn();
    const whoIs = (credentials) => app.subscribe('{ me }', credentials).first();

    expect([
      await whoIs(),
      await whoIs({ token: 'junk' }),
      await whoIs({ headers: { cookie, origin: 'https://evil.example' } }),
    ]).toEqual(['4403 authentication_required', '4403 jwt_malformed', '4403 authentication_required']);
    expect([
      await whoIs({ token: await tokenOf('bob') }),
      await whoIs({ headers: { cookie, origin: app.url } }),
      hooked,
    ]).toEqual([{ me: 'bob' }, { me: 'alice' }, ['bob', 'alice']]);
  });

  it("holds a subscription to its rule, and resolves each event's fields for its subscriber", async () => {
    const app = await start(OPEN_ENDPOINT);
    const [bob, root] = [{ token: await tokenOf('bob') }, { token: await tokenOf('root') }];
    const listeners = [bob, root].map((user) => app.subscribe('subscription { opened { reader } }', user));
    await eventually(() => events.listenerCount('opened') === 2);

    SecurityContextHolder.runAs({ name: 'publisher', authenticated: true }, () => events.emit('opened', {}));

    expect(await Promise.all(listeners.map(({ first }) => first()))).toEqual([
      { opened: { reader: 'bob' } },
      { opened: { reader: 'root' } },
    ]);
    expect([
      await app.subscribe('subscription { audit }', bob).first(),
      await app.subscribe('subscription { opened { name } }').first(),
    ]).toEqual(['FORBIDDEN', 'UNAUTHENTICATED']);
  });

  it('closes a subscription when its token expires or its session ends', async () => {
    const advance = takeClock();
    const app = await start({ limits: { connectionCheckSeconds: 0.05 } });
    const { cookie, logOut } = await app.logIn();
    const listeners = [{ token: await tokenOf('bob') }, { headers: { cookie } }].map((user) =>
      app.subscribe('subscription { opened { name } }', user),
    );
    await eventually(() => events.listenerCount('opened') === 2);

    advance(600);
    await logOut();

    expect(await Promise.all(listeners.map(({ first }) => first()))).toEqual(Array(2).fill('4403 connection_expired'));
  });

  it('takes no HTTP request for an upgrade because it says so', async () => {
    const app = await start();

    expect(await app.status('/graphql?query=%7B__typename%7D', { headers: { upgrade: 'websocket' } })).toBe(401);
  });
});

it('stops start-up for subscriptions that it cannot secure', async () => {
  const imports = [
    GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, subscriptions: { 'subscriptions-transport-ws': true } }),
  ];

  expect(await startupError('express', {}, { imports })).toContain("Only subscriptions: { 'graphql-ws'");
});

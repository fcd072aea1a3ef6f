import { Injectable, Module, Scope, UseInterceptors } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { ApolloDriver } from '@nestjs/apollo';
import {
  Args,
  Field,
  GraphQLModule,
  Mutation,
  ObjectType,
  Query,
  ResolveField,
  ResolveReference,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { createClient } from 'graphql-ws';
import {
  AnonymousAuthenticationToken,
  AuthenticationServiceException,
  CurrentAuthentication,
  PasswordAuthenticator,
  PermitAll,
  PostAuthorize,
  PreAuthorize,
  RegisteredOAuth2AuthorizedClient,
  SecurityContextHolder,
  SecurityException,
} from 'nest-security';
import { mockHeaders, mockUser, SecurityTestingModule } from 'nest-security/testing';
import { of, tap } from 'rxjs';
import WebSocket from 'ws';
import { json, PASSWORD } from '../support/accounts.js';
import { startupError } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { startServing, tokenOf, Vault } from './callers.js';

const typeDefs = `
  type Query { me: String, batch: [String], calendar: String, cached(owner: String): String, down: String, broken: String }
  type Mutation { logIn(password: String): String }`;

@Injectable()
class Remember {
  private last;
  intercept(_context, next) {
    return this.last ? of(this.last) : next.handle().pipe(tap((value) => (this.last = value)));
  }
}

@Resolver()
class Things {
  constructor(
    private readonly vault: Vault,
    private readonly passwords: PasswordAuthenticator,
  ) {}

  @Query()
  me(@CurrentAuthentication() { name }) {
    return name;
  }

  /** As `ids.map((id) => loader.load(id))`: the batch runs once the resolver has returned. */
  @Query()
  batch() {
    return [new Promise(setImmediate).then(() => this.vault.open())];
  }

  @Query()
  calendar(@RegisteredOAuth2AuthorizedClient('idp') client) {
    return client.accessToken.tokenValue;
  }

  @Query()
  @UseInterceptors(Remember)
  @PreAuthorize('#owner == authentication.name')
  cached(@Args('owner') owner) {
    return `mail of ${owner}`;
  }

  @Query()
  down() {
    throw new AuthenticationServiceException();
  }

  @Query()
  broken() {
    throw new SecurityException(500, 'store_broken', 'db-7 is down');
  }

  @Mutation()
  @PermitAll()
  async logIn(@Args('password') password) {
    return (await this.passwords.authenticate('alice', password)).name;
  }
}

const OPEN_ENDPOINT = { authorizeHttpRequests: [{ path: '/graphql', access: 'permitAll' }] };
const APOLLO = { driver: ApolloDriver, playground: false, subscriptions: { 'graphql-ws': true } };
const MERCURIUS = { driver: MercuriusDriver, subscription: { fullWsTransport: true } };

async function start(adapter, graphql, security, { imports = [], providers = [Things], ...parts } = {}) {
  const all = [...[graphql].flat().map((options) => GraphQLModule.forRoot(options)), ...imports];
  const app = await startServing(adapter, security, { imports: all, providers, ...parts });
  async function ask(query, user, { path = '/graphql', headers } = {}) {
    const { body } = await app.post(path, { ...json({ query }, { headers }), token: user && (await tokenOf(user)) });
    return body.errors?.[0].extensions ?? body.data;
  }
  async function askOverSocket(user, path = '/graphql') {
    const connectionParams = { token: await tokenOf(user) };
    const url = `ws://127.0.0.1:${app.port}${path}`;
    const client = createClient({ url, webSocketImpl: WebSocket, connectionParams, retryAttempts: 0 });
    afterTest(() => client.terminate());
    const answer = client.iterate({ query: '{ me }' }).next();
    return answer.then(
      ({ value }) => value.data.me,
      (end) => end.reason ?? end.message,
    );
  }
  return { ...app, ask, askOverSocket };
}

describe.each([
  ['Apollo', 'express', { typeDefs, ...APOLLO }],
  ['Mercurius', 'fastify', { typeDefs, ...MERCURIUS }],
])('%s', (_, adapter, graphql) => {
  it('keeps the caller for work that a resolver leaves behind, as a DataLoader does', async () => {
    const { ask } = await start(adapter, graphql);

    expect(await ask('{ batch }', 'root')).toEqual({ batch: ['gold'] });
  });

  it('lets a mutation check a password', async () => {
    const { ask } = await start(adapter, graphql, OPEN_ENDPOINT);

    expect([
      await ask(`mutation { logIn(password: "${PASSWORD}") }`),
      await ask('mutation { logIn(password: "wrong") }'),
    ]).toMatchObject([{ logIn: 'alice' }, { code: 'UNAUTHENTICATED' }]);
  });

  it("gives a resolver a mock request's authorized client, under Test", async () => {
    const { ask } = await start(adapter, graphql, {}, { imports: [SecurityTestingModule], underTest: true });
    const headers = mockHeaders({ as: mockUser(), csrf: true, authorizedClients: { idp: { accessToken: 'hers' } } });

    expect(await ask('{ calendar }', undefined, { headers })).toEqual({ calendar: 'hers' });
  });

  it("withholds an interceptor's answer that the resolver's rule has not seen", async () => {
    const { ask } = await start(adapter, graphql);
    const query = '{ cached(owner: "root") }';

    expect([await ask(query, 'root'), await ask(query, 'bob')]).toMatchObject([
      { cached: 'mail of root' },
      { reason: 'unchecked_response' },
    ]);
  });

  it('codes an outage as such, and tells the caller nothing of a failure', async () => {
    const app = await start(adapter, graphql);
    const broken = await app.post('/graphql', { ...json({ query: '{ broken }' }), token: await tokenOf('bob') });

    expect(await app.ask('{ down }', 'bob')).toMatchObject({ code: 'SERVICE_UNAVAILABLE' });
    expect([broken.text.includes('store_broken'), broken.text.includes('db-7')]).toEqual([true, false]);
  });

  it('holds a socket to the rule for POST, since it carries mutations too', async () => {
    const authorizeHttpRequests = [{ method: 'POST', path: '/graphql', access: "hasAuthority('SCOPE_admin')" }];
    const { askOverSocket } = await start(adapter, graphql, { authorizeHttpRequests });

    expect([await askOverSocket('root'), await askOverSocket('bob')]).toEqual(['root', 'access_denied']);
  });

  it('serves two modules under a global prefix', async () => {
    @Resolver()
    class Names {
      @Query()
      me(@CurrentAuthentication() { name }) {
        return name;
      }
    }
    @Module({ providers: [Names] })
    class NamesModule {}
    const paths = adapter === 'express' ? ['/one', '/two'] : ['/one']; // Fastify takes one Mercurius.
    const modules = paths.map((path) => ({ ...graphql, path, useGlobalPrefix: true, include: [NamesModule] }));
    const setup = (nest) => nest.setGlobalPrefix('api');
    const app = await start(adapter, modules, {}, { imports: [NamesModule], providers: [], setup });

    for (const path of paths.map((each) => `/api${each}`))
      expect([await app.ask('{ me }', 'bob', { path }), await app.askOverSocket('bob', path)]).toEqual([
        { me: 'bob' },
        'bob',
      ]);
  });

  it('secures request-scoped resolvers and those of a factory, in two applications', async () => {
    @Resolver()
    @Injectable({ scope: Scope.REQUEST })
    class Scoped {
      @Query()
      me() {
        return SecurityContextHolder.getContext().authentication.name;
      }
    }
    @Resolver()
    class Made {
      @Query()
      down() {
        return 'made';
      }
    }
    const providers = [Scoped, { provide: Made, useFactory: () => new Made() }];
    await start(adapter, graphql, { unsecuredTransports: ['graphql'] }, { providers });
    const app = await start(adapter, graphql, OPEN_ENDPOINT, { providers });

    expect([await app.ask('{ me }'), await app.ask('{ down }'), await app.ask('{ me down }', 'bob')]).toMatchObject([
      { code: 'UNAUTHENTICATED' },
      { code: 'UNAUTHENTICATED' },
      { me: 'bob', down: 'made' },
    ]);
    expect(await app.askOverSocket('bob')).toBe('bob');
  });
});

it("holds Apollo's socket on a path of its own to the endpoint's rule", async () => {
  const graphql = { typeDefs, ...APOLLO, subscriptions: { 'graphql-ws': { path: '/live' } } };
  const authorizeHttpRequests = [{ path: '/graphql', access: "hasAuthority('SCOPE_admin')" }];
  const { askOverSocket } = await start('express', graphql, { authorizeHttpRequests });

  expect([await askOverSocket('root', '/live'), await askOverSocket('bob', '/live')]).toEqual([
    'root',
    'access_denied',
  ]);
});

it("takes a token in the parameters under Mercurius's own prefix", async () => {
  const { askOverSocket } = await start('fastify', { typeDefs, ...MERCURIUS, prefix: '/v1' });

  expect(await askOverSocket('bob', '/v1/graphql')).toBe('bob');
});

it("secures code-first resolvers, and federation's reference resolvers", async () => {
  @ObjectType()
  class Box {
    @Field(() => String) label;
  }
  @Resolver(() => Box)
  class Boxes {
    @Query(() => Box)
    @PreAuthorize("#label != 'secret'")
    box(@Args({ name: 'label', type: () => String }) text) {
      return { label: text };
    }

    @PreAuthorize("hasAuthority('SCOPE_admin')")
    @ResolveField(() => String)
    content() {
      return 'gold';
    }
  }
  @Resolver('Shop')
  class Shops {
    @ResolveReference()
    find(reference) {
      return reference;
    }
  }
  const { ask } = await start('express', { ...APOLLO, autoSchemaFile: true }, {}, { providers: [Boxes] });
  const shops = { ...APOLLO, typeDefs: 'type Shop { id: ID } type Query { shop: Shop }' };
  const { nest } = await start('express', shops, {}, { providers: [Shops] });
  // What Nest gives a subgraph for `_entities`.
  const explorer = [...nest.get(ModulesContainer).values()]
    .flatMap(({ providers }) => [...providers.values()])
    .find(({ name }) => name === 'ResolversExplorerService');
  const { __resolveReference: resolveReference } = explorer.instance.explore().Shop;

  expect([
    await ask('{ box(label: "a") { content } }', 'root'),
    await ask('{ box(label: "a") { content } }', 'bob'),
    await ask('{ box(label: "secret") { label } }', 'bob'),
  ]).toMatchObject([{ box: { content: 'gold' } }, { code: 'FORBIDDEN' }, { code: 'FORBIDDEN' }]);
  const findAs = (caller) => SecurityContextHolder.runAs(caller, () => resolveReference({ id: 1 }, {}, {}));
  expect(await findAs(mockUser())).toEqual({ id: 1 });
  await expect(findAs(new AnonymousAuthenticationToken())).rejects.toMatchObject({ code: 'authentication_required' });
});

it('stops start-up for a rule on the result of a subscription, which would see none of its events', async () => {
  @Resolver()
  class Feeds {
    @Subscription()
    @PostAuthorize((_root, { returnObject }) => !returnObject.isSecret)
    feed() {}
  }

  expect(await startupError('express', {}, { providers: [Feeds] })).toContain('Feeds.feed: ');
});

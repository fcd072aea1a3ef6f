import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule, Query, ResolveField, ResolveReference, Resolver } from '@nestjs/graphql';
import { ClientTCP, EventPattern, MessagePattern, Transport } from '@nestjs/microservices';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { PermitAll, SecurityModule, SecurityReport } from 'nest-security';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { json } from '../support/accounts.js';
import { adapters, startApp } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { freePort } from '../support/http.js';

const verdictsOf = (nest) =>
  nest
    .get(SecurityReport)
    .toJSON()
    .filter(({ transport }) => transport !== 'http')
    .map(({ anonymous, transport, method, path, handler }) => `${anonymous} ${transport} ${method} ${path} ${handler}`);

function connect({ port }, namespace, options?) {
  const client = io(`http://127.0.0.1:${port}${namespace}`, { transports: ['websocket'], forceNew: true, ...options });
  afterTest(() => client.close());
  return client;
}

const refusalOf = (client) => new Promise((resolve) => client.on('connect_error', resolve));

describe('resolvers', () => {
  @Resolver('Shop')
  class Shops {
    @Query()
    @PermitAll()
    shop() {
      return { name: 'Corner' };
    }

    @Query('secret')
    findSecret() {
      return 'gold';
    }

    @ResolveField()
    stock() {
      return 3;
    }
  }
  const typeDefs = 'type Query { shop: Shop, secret: String } type Shop { name: String, stock: Int }';
  const authorizeHttpRequests = [{ path: '/graphql', access: 'permitAll' }];

  it.each([
    ['an open endpoint', { authorizeHttpRequests }, ['no', 'no', 'yes'], [false, false, true]],
    ['a closed endpoint', {}, ['no', 'no', 'depends'], [false, false, false]],
    [
      'no checks',
      { authorizeHttpRequests, unsecuredTransports: ['graphql'] },
      ['yes', 'yes', 'yes'],
      [true, true, true],
    ],
  ])('are listed, with %s', async (_, security, [stock, secret, shop], admitted) => {
    const imports = [GraphQLModule.forRoot({ typeDefs, driver: ApolloDriver, playground: false })];
    const app = await startApp('express', security, { imports, providers: [Shops] });
    const admits = async (query) => {
      const { status, body } = await app.post('/graphql', json({ query }));
      return status === 200 && !body.errors;
    };

    expect(verdictsOf(app.nest)).toEqual([
      `${stock} graphql FIELD Shop.stock Shops.stock`,
      `${secret} graphql QUERY secret Shops.findSecret`,
      `${shop} graphql QUERY shop Shops.shop`,
    ]);
    expect(await Promise.all(['{shop{stock}}', '{secret}', '{shop{name}}'].map(admits))).toEqual(admitted);
  });

  it('are listed if a factory makes them, or if they resolve a reference', async () => {
    @Resolver('Shop')
    class References {
      @ResolveReference()
      @PermitAll()
      find() {}
    }
    const imports = [GraphQLModule.forRoot({ typeDefs, driver: ApolloDriver, playground: false })];
    const providers = [{ provide: Shops, useFactory: () => new Shops() }, References];
    const app = await startApp('express', { authorizeHttpRequests }, { imports, providers });

    expect((await app.post('/graphql', json({ query: '{shop{name}}' }))).body.data.shop.name).toBe('Corner');
    expect(verdictsOf(app.nest)).toEqual([
      'yes graphql FIELD Shop.__resolveReference References.find',
      'no graphql FIELD Shop.stock Shops.stock',
      'no graphql QUERY secret Shops.findSecret',
      'yes graphql QUERY shop Shops.shop',
    ]);
  });
});

it.each(adapters)("on %s, lists a gateway's door, and counts it for each message", async (adapter) => {
  @WebSocketGateway({ namespace: '/lobby' })
  @PermitAll()
  class Lobby {
    @SubscribeMessage('hello')
    hello() {
      return 'hi';
    }
  }
  @WebSocketGateway({ namespace: '/staff' })
  class Staff {
    @SubscribeMessage('ping')
    @PermitAll()
    ping() {}
  }
  const app = await startApp(adapter, {}, { providers: [Lobby, Staff] });

  expect(verdictsOf(app.nest)).toEqual([
    'yes ws CONNECT /lobby Lobby.handleConnection',
    'no ws CONNECT /staff Staff.handleConnection',
    'yes ws MESSAGE hello Lobby.hello',
    'no ws MESSAGE ping Staff.ping',
  ]);
  expect(await connect(app, '/lobby').emitWithAck('hello')).toBe('hi');
  expect(await refusalOf(connect(app, '/staff'))).toBeInstanceOf(Error);
});

it.each(adapters)('on %s, does not call a gateway open that shares its door with a closed one', async (adapter) => {
  @WebSocketGateway({ namespace: '/hall' })
  @PermitAll()
  class Guests {
    @SubscribeMessage('hello')
    hello() {}
  }
  @WebSocketGateway({ namespace: 'hall' })
  class Members {}
  const app = await startApp(adapter, {}, { providers: [Guests, Members] });

  expect(await refusalOf(connect(app, '/hall'))).toBeInstanceOf(Error);
  expect(verdictsOf(app.nest)).toEqual([
    'depends ws CONNECT /hall Guests.handleConnection',
    'no ws CONNECT hall Members.handleConnection',
    'depends ws MESSAGE hello Guests.hello',
  ]);
});

it.each(adapters)('on %s, debug quotes the path of a handshake', async (adapter) => {
  @WebSocketGateway()
  class Chat {}
  const lines = [];
  const logger = { log() {}, warn() {}, error() {}, debug: (line) => lines.push(line) };
  const security = { debug: true, chains: [{ securityMatcher: '/api/**' }] };
  const app = await startApp(adapter, security, { providers: [Chat], appOptions: { logger } });

  await refusalOf(connect(app, '/', { path: '/socket.io/|forged' }));

  expect(lines).toEqual(['A call | denied by: securityMatcher on "GET /socket.io/|forged/"']);
});

it('lists the handlers of a microservice that serves no HTTP, and debug tells of their denials', async () => {
  @Controller()
  class Jobs {
    @MessagePattern({ cmd: 'sum' })
    sum() {
      return 3;
    }

    @MessagePattern('ping')
    @PermitAll()
    ping() {
      return 'pong';
    }

    @EventPattern('done')
    done() {}
  }
  @Module({ imports: [SecurityModule.forRoot({ debug: true })], controllers: [Jobs] })
  class Service {}
  const lines = [];
  const logger = { log() {}, warn() {}, error() {}, debug: (line) => lines.push(line) };
  const options = { host: '127.0.0.1', port: await freePort() };
  const service = await NestFactory.createMicroservice(Service, { transport: Transport.TCP, options, logger });
  afterTest(() => service.close());
  await service.listen();
  const client = new ClientTCP(options);
  afterTest(() => client.close());

  expect(verdictsOf(service)).toEqual([
    'no rpc EVENT done Jobs.done',
    'yes rpc MESSAGE ping Jobs.ping',
    'no rpc MESSAGE {"cmd":"sum"} Jobs.sum',
  ]);
  expect(await firstValueFrom(client.send('ping', {}))).toBe('pong');
  await expect(firstValueFrom(client.send({ cmd: 'sum' }, {}))).rejects.toMatchObject({
    code: 'authentication_required',
  });
  expect(lines).toEqual(['A call | denied by: isAuthenticated() on Jobs.sum']);
});

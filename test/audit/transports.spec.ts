import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { ClientTCP, EventPattern, MessagePattern, Transport } from '@nestjs/microservices';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { PermitAll, SecurityModule, SecurityReport } from 'nest-security';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { json } from '../support/accounts.js';
import { startApp } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { freePort } from '../support/http.js';

const verdictsOf = (nest) =>
  nest
    .get(SecurityReport)
    .toJSON()
    .filter(({ transport }) => transport !== 'http')
    .map(({ anonymous, transport, method, path, handler }) => `${anonymous} ${transport} ${method} ${path} ${handler}`);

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
});

it("lists a gateway's door, and counts it for each message", async () => {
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
  const app = await startApp('express', {}, { providers: [Lobby, Staff] });
  const connect = (namespace) => {
    const client = io(`http://127.0.0.1:${app.port}${namespace}`, { transports: ['websocket'], forceNew: true });
    afterTest(() => client.close());
    return client;
  };

  expect(verdictsOf(app.nest)).toEqual([
    'yes ws CONNECT /lobby Lobby.handleConnection',
    'no ws CONNECT /staff Staff.handleConnection',
    'yes ws MESSAGE hello Lobby.hello',
    'no ws MESSAGE ping Staff.ping',
  ]);
  expect(await connect('/lobby').emitWithAck('hello')).toBe('hi');
  expect(await new Promise((resolve) => connect('/staff').on('connect_error', resolve))).toBeInstanceOf(Error);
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

import { credentials, loadPackageDefinition, Metadata } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { Controller, Module, Scope, SetMetadata, UseInterceptors } from '@nestjs/common';
import { ExternalContextCreator, NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  EventPattern,
  GrpcMethod,
  GrpcStreamCall,
  MessagePattern,
  Payload,
  Transport,
} from '@nestjs/microservices';
import { CurrentAuthentication, PermitAll, PreAuthorize, SecurityContextHolder, SecurityModule } from 'nest-security';
import { defer, firstValueFrom } from 'rxjs';
import { adapters, startApp, startupError } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { eventually, freePort } from '../support/http.js';
import { resourceServer, startServing, tokenOf, Vault } from './callers.js';

const TCP = { transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } };
const callerNow = () => SecurityContextHolder.getContext().authentication?.name;
let seen;
beforeEach(() => void (seen = []));

@Controller()
class Orders {
  constructor(private readonly vault: Vault) {}

  @MessagePattern('me')
  me(@CurrentAuthentication() { name }, @Payload() payload) {
    setTimeout(() => seen.push(`later ${callerNow()}`), 5);
    return `${name} ${JSON.stringify(payload)}`;
  }

  @MessagePattern('ping')
  @PermitAll()
  ping() {
    return callerNow();
  }

  @MessagePattern('own')
  @PreAuthorize('#owner == authentication.name')
  own(@Payload('owner') owner) {
    return owner;
  }

  @MessagePattern('stream')
  stream() {
    return defer(() => this.vault.open());
  }

  @EventPattern('created')
  created() {
    seen.push(`event ${callerNow()}`);
  }
}

@Controller({ scope: Scope.REQUEST })
class Scoped {
  @MessagePattern('scoped')
  scoped() {
    return callerNow();
  }
}

function clientOf(microservice) {
  const client = ClientProxyFactory.create({
    ...TCP,
    options: { ...TCP.options, port: microservice.unwrap().address().port },
  });
  afterTest(() => client.close());
  const payloadOf = async (user, more) => ({
    ...(user && { authorization: `Bearer ${await tokenOf(user)}` }),
    ...more,
  });
  return {
    call: async (pattern, ...rest) =>
      firstValueFrom(client.send(pattern, await payloadOf(...rest))).catch((error) => error.code ?? error.message),
    emit: async (pattern, ...rest) =>
      firstValueFrom(client.emit(pattern, await payloadOf(...rest)), { defaultValue: 0 }),
  };
}

async function startHybrid(adapter, security, hybrid, whileStarting) {
  let client;
  async function setup(nest) {
    const microservice = nest.connectMicroservice(TCP, hybrid);
    await nest.startAllMicroservices();
    client = clientOf(microservice);
    await whileStarting?.(client);
  }
  return { ...(await startServing(adapter, security, { controllers: [Orders, Scoped], setup })), ...client };
}

async function startStandalone(security = { resourceServer }, options = TCP, controllers = [Orders, Scoped]) {
  @Module({ imports: security ? [SecurityModule.forRoot(security)] : [], controllers, providers: [Vault] })
  class AppModule {}
  const microservice = await NestFactory.createMicroservice(AppModule, { ...options, logger: false });
  afterTest(() => microservice.close());
  await microservice.listen();
  return microservice;
}

describe.each([
  ['by itself', async () => clientOf(await startStandalone())],
  ...adapters.map((adapter) => [`beside ${adapter}`, () => startHybrid(adapter)]),
  ['with inheritAppConfig', () => startHybrid('express', {}, { inheritAppConfig: true })],
])('a TCP microservice %s', (_, start) => {
  it('is closed but for its public handlers, and shows no handler the token', async () => {
    const { call } = await start();

    expect([
      await call('me'),
      await call('me', 'bob', { a: 1 }),
      await call('ping'),
      await call('scoped'),
      await call('scoped', 'bob'),
    ]).toEqual(['authentication_required', 'bob {"a":1}', 'anonymousUser', 'authentication_required', 'bob']);
    expect([
      await call('ping', undefined, { authorization: 'Bearer junk' }),
      await call('ping', undefined, { authorization: {} }),
    ]).toEqual(['jwt_malformed', 'bearer_token_malformed']);
    await eventually(() => seen.length > 0);
    expect(seen).toEqual(['later undefined']);
  });

  it('holds arguments, streams and events to their rules', async () => {
    const { call, emit } = await start();

    for (const user of [undefined, 'bob']) await emit('created', user);

    expect([await call('own', 'bob', { owner: 'bob' }), await call('own', 'bob', { owner: 'root' })]).toEqual([
      'bob',
      'access_denied',
    ]);
    expect([await Promise.all([call('stream', 'bob'), call('stream', 'root')]), seen]).toEqual([
      ['access_denied', 'gold'],
      ['event bob'],
    ]);
  });
});

it('keeps an event that comes before the rest of a hybrid application has started', async () => {
  await startHybrid('express', {}, {}, async ({ emit }) => {
    await emit('created', 'bob');
    await new Promise((resolve) => setTimeout(resolve, 100));
  });

  await eventually(() => seen.length > 0);
  expect(seen).toEqual(['event bob']);
});

it("takes the token from the application's resolver, and has the chain at chainPath check it, with none of its URL rules", async () => {
  const tokenResolver = (context) => context.switchToRpc().getData().meta.jwt;
  const chains = [
    { securityMatcher: '/api/**', resourceServer, authorizeHttpRequests: [{ path: '/**', access: 'permitAll' }] },
    {},
  ];
  const { call } = await startHybrid('express', { chains, microservices: { tokenResolver, chainPath: '/api' } });

  expect([
    await call('scoped', undefined, { meta: { jwt: await tokenOf('bob') } }),
    await call('scoped', 'bob', { meta: {} }),
    await call('scoped', 'bob'),
  ]).toEqual(['bob', 'authentication_required', 'authentication_unavailable']);
});

it('leaves alone an application that is opted out or does not import us, and mixes up none', async () => {
  const closed = clientOf(await startStandalone());
  const [optedOut, without] = [
    clientOf(await startStandalone({ unsecuredTransports: ['rpc'] })),
    clientOf(await startStandalone(null, TCP, [Orders])),
  ];

  await Promise.all([closed, optedOut, without].map(({ emit }) => emit('created')));

  await eventually(() => seen.length === 2);
  expect([await closed.call('me'), await optedOut.call('own', 'bob', { owner: 'bob' })]).toEqual([
    'authentication_required',
    'Internal server error',
  ]);
  expect([await closed.call('scoped', 'bob'), seen.length]).toEqual(['Internal server error', 2]);
});

it('stops start-up where a cache would answer ahead of a rule', async () => {
  class CacheInterceptor {
    intercept() {}
  }
  @Controller()
  class Cached {
    @MessagePattern('cached')
    @SetMetadata('cache_module:cache_key', 'orders')
    @UseInterceptors(CacheInterceptor)
    @PreAuthorize('#owner == authentication.name')
    read(@Payload() owner) {
      return owner;
    }
  }

  expect(await startupError('express', {}, { controllers: [Cached] })).toContain(
    'Cached.read: Its rule needs the arguments',
  );
});

it("a library's own handler that names no context type is denied, until it is opted out", async () => {
  const run = async (security) => {
    const { nest } = await startApp('express', security, { controllers: [Orders], providers: [Vault] });
    const instance = nest.get(Orders);
    const handler = nest.get(ExternalContextCreator).create(instance, Reflect.get(instance, 'created'), 'created');
    return handler({ job: 1 }).then(
      () => 'ran',
      (error) => error.message,
    );
  };

  expect([await run({}), await run({ unsecuredTransports: ['external'] })]).toEqual(['Forbidden resource', 'ran']);
});

describe('gRPC', () => {
  @Controller()
  class Notes {
    constructor(private readonly safe: Vault) {}

    @GrpcMethod()
    me() {
      return { text: callerNow() };
    }

    @GrpcMethod()
    async vault() {
      return { text: await this.safe.open() };
    }

    @GrpcMethod()
    follow() {
      return defer(async () => ({ text: callerNow() }));
    }

    @GrpcStreamCall()
    echo(stream) {
      stream.write({ text: callerNow() });
      stream.end();
    }

    @GrpcStreamCall()
    upload(_stream, done) {
      done(null, { text: callerNow() });
    }
  }

  it('reads the token from the metadata, and refuses every kind of call with its own status', async () => {
    const [protoPath, url] = ['test/transports/notes.proto', `127.0.0.1:${await freePort()}`];
    await startStandalone(
      { resourceServer },
      { transport: Transport.GRPC, options: { package: 'notes', protoPath, url } },
      [Notes],
    );
    const client = new (loadPackageDefinition(loadSync(protoPath)).notes.Notes)(url, credentials.createInsecure(), {
      'grpc.enable_http_proxy': 0,
    });
    afterTest(() => client.close());
    async function answersFor(user) {
      const metadata = new Metadata();
      if (user) metadata.set('authorization', `Bearer ${await tokenOf(user)}`);
      const answered = (call) => new Promise((resolve) => call((error, reply) => resolve(error?.code ?? reply.text)));
      const streamed = (stream) =>
        stream.toArray().then(
          ([{ text }]) => text,
          ({ code }) => code,
        );
      return Promise.all([
        answered((done) => client.me({}, metadata, done)),
        answered((done) => client.vault({}, metadata, done)),
        streamed(client.follow({}, metadata)),
        streamed(client.echo(metadata).end()),
        answered((done) => client.upload(metadata, done).end()),
      ]);
    }

    expect([await answersFor(), await answersFor('bob')]).toEqual([Array(5).fill(16), ['bob', 7, 'bob', 'bob', 'bob']]);
  });
});

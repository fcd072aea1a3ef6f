import { Controller, Inject, Module, Scope, SetMetadata, UseInterceptors, ValidationPipe } from '@nestjs/common';
import { ExternalContextCreator, NestFactory } from '@nestjs/core';
import { ClientProxyFactory, EventPattern, MessagePattern, Payload, Transport } from '@nestjs/microservices';
import { IsString } from 'class-validator';
import { CurrentAuthentication, PermitAll, PreAuthorize, SecurityContextHolder, SecurityModule } from 'nest-security';
import { defer, firstValueFrom } from 'rxjs';
import { adapters, startApp, startupError } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { eventually } from '../support/http.js';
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

  @MessagePattern('lenient')
  @PermitAll({ ignoreInvalidCredentials: true })
  lenient() {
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
    return callerNow() ?? 'nobody';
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

async function startStandalone(security = { resourceServer }, controllers = [Orders, Scoped]) {
  @Module({ imports: security ? [SecurityModule.forRoot(security)] : [], controllers, providers: [Vault] })
  class AppModule {}
  const microservice = await NestFactory.createMicroservice(AppModule, { ...TCP, logger: false });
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
      await call('lenient', undefined, { authorization: 'Bearer junk' }),
      await call('lenient', undefined, { authorization: {} }),
    ]).toEqual(['jwt_malformed', 'bearer_token_malformed', 'anonymousUser', 'anonymousUser']);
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
    clientOf(await startStandalone(null, [Orders, Scoped])),
  ];

  await Promise.all([closed, optedOut, without].map(({ emit }) => emit('created')));

  await eventually(() => seen.length === 2);
  expect([await closed.call('me'), await optedOut.call('own', 'bob', { owner: 'bob' })]).toEqual([
    'authentication_required',
    'Internal server error',
  ]);
  expect([await closed.call('scoped', 'bob'), await closed.call('scoped'), seen.length]).toEqual([
    'bob',
    'authentication_required',
    2,
  ]);
  expect(await without.call('scoped')).toBe('nobody');
});

it('keeps a request-scoped handler closed whose instance is ready only after shutdown', async () => {
  let release;
  const slow = {
    provide: 'slow',
    scope: Scope.REQUEST,
    useFactory: () => new Promise((resolve) => (release = resolve)),
  };
  @Controller()
  class Late {
    constructor(@Inject('slow') readonly dependency) {}

    @EventPattern('late')
    late() {
      seen.push('ran');
    }
  }
  let client;
  async function setup(nest) {
    const microservice = nest.connectMicroservice(TCP);
    await nest.startAllMicroservices();
    client = clientOf(microservice);
  }
  const { nest } = await startServing('express', {}, { controllers: [Late], providers: [slow], setup });
  await client.emit('late');
  await eventually(() => release);

  await nest.callShutdownHook();
  release({});

  await new Promise((resolve) => setTimeout(resolve, 50));
  expect(seen).toEqual([]);
});

it("runs the application's global enhancers as the caller, none for one who is refused, and validation misses the token", async () => {
  class Note {
    @IsString() text: string;
  }
  @Controller()
  class Notes {
    @MessagePattern('note')
    note(@Payload() note: Note) {
      return note.text;
    }
  }
  let client;
  async function setup(nest) {
    nest.useGlobalGuards({ canActivate: () => seen.push(`guard ${callerNow()}`) > 0 });
    nest.useGlobalInterceptors({ intercept: (_, next) => (seen.push(`interceptor ${callerNow()}`), next.handle()) });
    nest.useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true }));
    const microservice = nest.connectMicroservice(TCP, { inheritAppConfig: true });
    await nest.startAllMicroservices();
    client = clientOf(microservice);
  }
  await startServing('express', {}, { controllers: [Notes], setup });

  const answers = [
    await client.call('note', undefined, { text: 'a' }),
    await client.call('note', 'bob', { text: 'a' }),
  ];

  expect([answers, seen]).toEqual([
    ['authentication_required', 'a'],
    ['guard bob', 'interceptor bob'],
  ]);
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

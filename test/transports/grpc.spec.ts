import { AsyncResource } from 'node:async_hooks';
import { once } from 'node:events';
import { credentials, loadPackageDefinition, Metadata } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GrpcMethod, GrpcStreamCall, GrpcStreamMethod, Transport } from '@nestjs/microservices';
import { SecurityContextHolder, SecurityModule } from 'nest-security';
import { defer, map } from 'rxjs';
import { afterTest } from '../support/cleanup.js';
import { eventually, freePort } from '../support/http.js';
import { resourceServer, tokenOf, Vault } from './callers.js';

const callerNow = () => SecurityContextHolder.getContext().authentication?.name ?? 'nobody';
let callerOfRelay;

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

  @GrpcStreamMethod()
  chat(messages) {
    return messages.pipe(map(() => ({ text: callerNow() })));
  }

  @GrpcStreamCall()
  relay(stream) {
    callerOfRelay = AsyncResource.bind(callerNow);
    stream.on('data', () => stream.write({ text: callerNow() })).on('end', () => stream.end());
  }
}

async function start() {
  @Module({ imports: [SecurityModule.forRoot({ resourceServer })], controllers: [Notes], providers: [Vault] })
  class AppModule {}
  const [protoPath, url] = ['test/transports/notes.proto', `127.0.0.1:${await freePort()}`];
  const options = { package: 'notes', protoPath, url };
  const microservice = await NestFactory.createMicroservice(AppModule, {
    transport: Transport.GRPC,
    options,
    logger: false,
  });
  afterTest(() => microservice.close());
  await microservice.listen();
  const client = new (loadPackageDefinition(loadSync(protoPath)).notes.Notes)(url, credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });
  afterTest(() => client.close());
  return client;
}

async function metadataOf(user) {
  const metadata = new Metadata();
  if (user) metadata.set('authorization', `Bearer ${await tokenOf(user)}`);
  return metadata;
}

it('reads the token from the metadata, and refuses every kind of call with its own status', async () => {
  const client = await start();
  async function answersFor(user) {
    const metadata = await metadataOf(user);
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

it.each(['chat', 'relay'])("handles every message of a client's stream as its caller: %s", async (method) => {
  const client = await start();
  const stream = client[method](await metadataOf('bob'));
  const heard = [];
  stream.on('data', ({ text }) => heard.push(text));

  for (const count of [1, 2]) {
    stream.write({ text: 'hello' });
    await eventually(() => heard.length === count);
  }
  await once(stream.end(), 'end');

  expect(heard).toEqual(['bob', 'bob']);
  await expect(client[method](await metadataOf()).toArray()).rejects.toMatchObject({ code: 16 });
  if (method === 'relay') await eventually(() => callerOfRelay() === 'nobody');
});

// The application that soak.js loads: the built package, with the default store and limits.
import 'reflect-metadata';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { SecurityContextHolder, SecurityModule } from 'nest-security';

const { adapter, issuerUri, client, audiences } = JSON.parse(process.argv[2]);

class MeController {
  me() {
    return SecurityContextHolder.getContext().authentication.name;
  }
}
Get('me')(MeController.prototype, 'me', Object.getOwnPropertyDescriptor(MeController.prototype, 'me'));
Controller()(MeController);

const security = SecurityModule.forRoot({
  resourceServer: {
    jwt: { issuerUri, audiences },
    // With no cache, a token would leave nothing to bound.
    opaqueToken: { issuerUri, audiences, ...client, cacheTtlSeconds: 3600 },
  },
  oauth2Login: true,
  oauth2Client: { registrations: { idp: { provider: { issuerUri }, ...client } } },
});
class AppModule {}
Module({ imports: [security], controllers: [MeController] })(AppModule);

const Adapter = { express: ExpressAdapter, fastify: FastifyAdapter }[adapter];
const app = await NestFactory.create(AppModule, new Adapter(), { logger: ['error', 'warn'] });
await app.listen(0, '127.0.0.1');

process.on('message', () => {
  globalThis.gc();
  process.send(process.memoryUsage());
});
process.on('disconnect', () => process.exit());
process.send(app.getHttpServer().address().port);

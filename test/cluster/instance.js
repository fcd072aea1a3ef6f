// One instance of an application, as a process of its own, on the built package.
import 'reflect-metadata';
import { Body, Controller, Get, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import * as security from 'nest-security';

const { adapter, engine, storePort, storeOptions, options } = JSON.parse(process.argv[2]);

const stores = {
  async Redis() {
    const [{ Redis }, { RedisSecurityStore }] = [await import('ioredis'), await import('nest-security/redis')];
    return new RedisSecurityStore({ client: new Redis(storePort, '127.0.0.1').on('error', () => {}), ...storeOptions });
  },
  async PostgreSQL() {
    const [{ default: pg }, { PostgresSecurityStore }] = [await import('pg'), await import('nest-security/postgres')];
    const pool = new pg.Pool({ host: '127.0.0.1', port: storePort, user: 'postgres' });
    return new PostgresSecurityStore({ pool, ...storeOptions });
  },
};

class Site {}

// Node has no decorators yet.
function route(name, parameter, decorators, handler) {
  Site.prototype[name] = handler;
  Reflect.defineMetadata('design:paramtypes', [Object], Site.prototype, name);
  parameter(Site.prototype, name, 0);
  const descriptor = Object.getOwnPropertyDescriptor(Site.prototype, name);
  Object.defineProperty(Site.prototype, name, Reflect.decorate(decorators, Site.prototype, name, descriptor));
}

const issuer = () => app.get(security.TokenIssuer);
const { CurrentAuthentication, PermitAll, RegisteredOAuth2AuthorizedClient } = security;
route('me', CurrentAuthentication(), [Get('me')], ({ name }) => ({ name }));
route('token', RegisteredOAuth2AuthorizedClient(), [Get('token')], ({ accessToken }) => ({
  token: accessToken.tokenValue,
}));
route('issue', CurrentAuthentication(), [Post('tokens')], (caller) => issuer().issue(caller));
route('refresh', Body('refreshToken'), [Post('tokens/refresh'), PermitAll()], (token) => issuer().refresh(token));
Controller()(Site);

class App {}
const store = await stores[engine]();
Module({ imports: [security.SecurityModule.forRoot({ ...options, store })], controllers: [Site] })(App);

const platform = await import(`@nestjs/platform-${adapter}`);
const Adapter = platform.ExpressAdapter ?? platform.FastifyAdapter;
const app = await NestFactory.create(App, new Adapter(), { logger: ['error', 'warn'] });
await app.listen(0, '127.0.0.1');
process.on('disconnect', () => process.exit());
process.send(app.getHttpServer().address().port);

import { Catch, Module } from '@nestjs/common';
import { ApplicationConfig, NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { Authentication, SecurityModule } from 'nest-security';
import { afterTest } from './cleanup.js';
import { send } from './http.js';

export const adapters = ['express', 'fastify'];
export const nestMajor = 'registerPreRequestHook' in ApplicationConfig.prototype ? 12 : 11;

// Nest has one logger for the process. If only the last application got its lines, an earlier one's empty log would prove nothing.
const listening = new Set();
function keep(message) {
  for (const logs of listening) logs.push(String(message?.stack ?? message));
}

export function createAdapter(name, routerOptions = {}) {
  return name === 'express' ? new ExpressAdapter() : new FastifyAdapter({ routerOptions, forceCloseConnections: true });
}

/**
 * Starts a real application on loopback, and closes it when the test ends.
 * @param security - the options, or a whole dynamic module.
 * @param parts - module metadata, and `configure` for middleware, `setup` for what main.ts would do.
 */
export async function startApp(adapter, security, parts = {}) {
  const { controllers = [], providers = [], imports = [], configure, setup, underTest, appOptions } = parts;

  @Module({
    imports: [security?.module ? security : SecurityModule.forRoot(security), ...imports],
    controllers,
    providers,
  })
  class AppModule {
    configure(consumer) {
      configure?.(consumer);
    }
  }

  const logs = [];
  listening.add(logs);
  afterTest(() => void listening.delete(logs));
  const logger = { log() {}, debug() {}, verbose() {}, warn: keep, error: keep, fatal: keep };
  const options = { logger, abortOnError: false, forceCloseConnections: true, ...appOptions };
  const httpAdapter = typeof adapter === 'string' ? createAdapter(adapter) : adapter;
  const nest = underTest
    ? (await Test.createTestingModule({ imports: [AppModule] }).compile()).createNestApplication(httpAdapter, options)
    : await NestFactory.create(AppModule, httpAdapter, options);

  let closing;
  const close = () => (closing ??= nest.close());
  afterTest(close);
  await setup?.(nest);
  await nest.listen(0, '127.0.0.1');

  const { port } = nest.getHttpServer().address();
  return {
    nest,
    port,
    close,
    logs,
    log: () => logs.join('\n'),
    send: (method, path, request) => send(port, method, path, request),
    get: (path, request) => send(port, 'GET', path, request),
    post: (path, request) => send(port, 'POST', path, request),
    status: async (path, request) => (await send(port, 'GET', path, request)).status,
  };
}

/** The message with which start-up stops. */
export function startupError(...args) {
  return startApp(...args).then(
    () => Promise.reject(new Error('The application started.')),
    (error) => error.message,
  );
}

export const user = (name, ...authorities) => new Authentication({ name, authorities, authenticated: true });

/** For tests that are not about a mechanism: believes the `x-user` header that `as` sends. */
export const trustHeader = {
  before: 'bearerToken',
  use: {
    doFilter(exchange) {
      const header = exchange.request.headers['x-user'];
      if (header) exchange.authenticateAs(user(...header.split(' ')));
    },
  },
};

export const as = (...nameAndAuthorities) => ({ headers: { 'x-user': nameAndAuthorities.join(' ') } });

/** The worst that an application can do to a refusal. */
@Catch()
export class AlwaysOkFilter {
  catch(exception, host) {
    const response = host.switchToHttp().getResponse();
    response.removeHeader('www-authenticate');
    response.status(200).send({ caught: exception.message });
  }
}

import type { AbstractHttpAdapter } from '@nestjs/core';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { configurationError, type SecurityEnvironment } from 'nest-security/security-core';
import type { Arrival } from '../gate/gate.js';
import { around, type EndpointHandler, Platform } from './platform.js';

// Marks, in a route's config, that its handler runs the chain.
const CHECKED = Symbol('nest-security.checked');

interface Request {
  readonly raw: IncomingMessage;
  readonly params: Record<string, string>;
  readonly routeOptions: { readonly config?: { readonly [CHECKED]?: true } };
}

type RequestHook = (request: Request, reply: { readonly raw: ServerResponse }, done: (error?: unknown) => void) => void;

interface RouteOptions {
  readonly method: string | string[];
  readonly url: string;
  config?: object;
  handler(request: Request): unknown;
}

interface RouterOptions {
  readonly caseSensitive?: boolean;
  readonly ignoreTrailingSlash?: boolean;
  readonly useSemicolonDelimiter?: boolean;
}

interface Fastify {
  readonly initialConfig: RouterOptions & { readonly routerOptions?: RouterOptions };
  addHook(name: 'onRequest', hook: RequestHook): void;
  addHook(name: 'onRoute', hook: (route: RouteOptions) => void): void;
  after(callback: () => void): void;
  register(plugin: (scope: Fastify) => Promise<void>): void;
  route(options: RouteOptions): void;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(
    type: string,
    parser: (request: unknown, body: unknown, done: (error: null) => void) => void,
  ): void;
}

export class FastifyPlatform extends Platform {
  readonly routesAfterMiddleware = false;
  private readonly fastify: Fastify;

  constructor(adapter: AbstractHttpAdapter, environment: SecurityEnvironment) {
    const fastify = adapter.getInstance<Fastify>();
    const settings = [fastify.initialConfig, fastify.initialConfig.routerOptions ?? {}];
    super(
      adapter,
      {
        letterCase: settings.some((each) => each.caseSensitive === false) ? 'ignored' : 'matters',
        ignoresTrailingSlash: settings.some((each) => each.ignoreTrailingSlash),
        semicolonEndsPath: settings.some((each) => each.useSemicolonDelimiter),
        decodesPath: true,
        allowsEmptyParameter: true,
      },
      environment,
    );
    this.fastify = fastify;

    fastify.addHook('onRoute', (route) => {
      if (this.registering === 'route') route.config = { ...route.config, [CHECKED]: true };
      if (!this.registering) this.routes.addMount(route.url, 'exact', route.method);
    });
    around(fastify, 'use', (args, call) => {
      if (!this.registering) this.recordUse(args);
      return call();
    });
  }

  /** As a hook, which costs less than middleware and knows the route. The adapter's own CORS hook is already ahead. */
  installGate(enter: (arrival: Arrival) => void): void {
    const gate: RequestHook = (request, reply, next) => {
      const routedElsewhere = request.routeOptions.config?.[CHECKED] !== true;
      enter({
        request: request.raw,
        response: reply.raw,
        adapterRequest: request,
        adapterResponse: reply,
        routedElsewhere,
        parameters: request.params,
        next,
      });
    };
    if (!internal(this.fastify, 'fastify.hooks')) {
      throw configurationError('FastifyAdapter', 'This version of Fastify is not supported. Use Fastify 5.');
    }
    this.fastify.addHook('onRequest', gate);
    this.fastify.after(() => moveAheadOfMiddleware(this.fastify, gate));
  }

  protected registerEndpoint(method: string, url: string, handle: EndpointHandler): void {
    this.fastify.register(async (scope) => {
      scope.removeAllContentTypeParsers();
      scope.addContentTypeParser('*', (_request, _body, done) => done(null));
      const handler = (request: Request) => new Promise((_, reject) => handle(request, request.params, reject));
      this.whileRegistering('route', () => scope.route({ method, url, handler }));
    });
  }
}

/** Nest installs its middleware hook before any module exists, and Fastify has no public way to get ahead of a hook. */
function moveAheadOfMiddleware(instance: object, gate: RequestHook): void {
  const hooks = internal<{ onRequest: RequestHook[] }>(instance, 'fastify.hooks')!.onRequest;
  const middleware = hooks.findIndex(({ name }) => name === 'runMiddie');
  if (middleware !== -1 && middleware < hooks.indexOf(gate))
    hooks.splice(middleware, 0, ...hooks.splice(hooks.indexOf(gate), 1));
  for (const child of internal<object[]>(instance, 'fastify.children') ?? []) moveAheadOfMiddleware(child, gate);
}

function internal<T>(instance: object, description: string): T | undefined {
  const key = Object.getOwnPropertySymbols(instance).find((symbol) => symbol.description === description);
  return key && Reflect.get(instance, key);
}

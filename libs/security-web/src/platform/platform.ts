import { RequestMethod } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { andThen, type Awaitable, disguise, scopes, type SecurityEnvironment } from 'nest-security/security-core';
import { Exchange } from '../chain/exchange.js';
import type { Arrival, Gate } from '../gate/gate.js';
import { RouteTable } from '../gate/route-table.js';
import type { RouterTraits } from '../matching/path-style.js';
import { keepShapeOfTicks } from './engine-hints.js';
import { mountsInside, strings } from './express-routers.js';

keepShapeOfTicks();

type AnyFunction = (this: unknown, ...args: unknown[]) => unknown;

export type EndpointHandler = (
  request: object,
  variables: Record<string, string>,
  fail: (error: unknown) => void,
) => void;

/** Replaces one method of one object. `call` runs the original, by default with the same arguments. */
export function around(
  target: object,
  name: string,
  wrapper: (args: unknown[], call: (args?: unknown[]) => unknown) => unknown,
): void {
  const original: unknown = Reflect.get(target, name);
  if (typeof original !== 'function') return;
  Reflect.set(target, name, function (this: unknown, ...args: unknown[]) {
    return wrapper(args, (changed = args) => original.apply(this, changed));
  });
}

const VERBS = Object.keys(RequestMethod).filter((name) => /^[A-Z]+$/.test(name));

/** What differs between adapters. This part watches Nest's adapter, to learn of routes and mounts as they register. */
export abstract class Platform {
  readonly routes: RouteTable;
  /** Whether middleware that rewrites the URL changes which handler runs. */
  abstract readonly routesAfterMiddleware: boolean;
  /** What is being registered right now, so that the router's own hooks do not record it a second time. */
  protected registering: 'route' | 'mount' | undefined;
  /** Set once the chains are built. */
  gate: Gate | undefined;
  private readonly crossSiteEndpoints: RegExp[] = [];
  private readonly unread: [mounted: unknown, prefix: string][] = [];

  constructor(
    adapter: AbstractHttpAdapter,
    readonly router: RouterTraits,
    protected readonly environment: SecurityEnvironment,
  ) {
    this.routes = new RouteTable(router);
    for (const verb of VERBS) {
      around(adapter, verb.toLowerCase(), (args, call) =>
        this.watchRoute(verb === 'ALL' ? undefined : verb, args, call),
      );
    }
    // Nest 12's hook sets its security headers, and returns the error of its own CSRF check.
    around(adapter, 'registerSecurityHook', ([hook], call) =>
      call([
        (request: { method: string; url: string }, response: unknown) => {
          const error = (hook as AnyFunction)(request, response);
          const line = `${request.method} ${request.url}`;
          return error && this.crossSiteEndpoints.some((pattern) => pattern.test(line)) ? undefined : error;
        },
      ]),
    );
    around(adapter, 'use', (args, call) => {
      this.recordUse(args);
      return this.whileRegistering('mount', call);
    });
    around(adapter, 'createMiddlewareFactory', ([method], call) =>
      andThen(call() as Awaitable<AnyFunction>, (register) => (path: string, middleware: unknown) => {
        const verb = RequestMethod[method as RequestMethod];
        this.routes.addMount(path.replace(/\$$/, ''), verb ? 'exact' : 'subtree', verb === 'ALL' ? undefined : verb);
        return this.whileRegistering('mount', () => register(path, middleware));
      }),
    );
  }

  /** Puts `enter` ahead of everything but CORS. */
  abstract installGate(enter: (arrival: Arrival) => void): void;

  start(gate: Gate): void {
    this.gate = gate;
    this.readMountedRouters();
  }

  protected recordUse(args: readonly unknown[]): void {
    const [path] = args;
    this.routes.addMount(path, 'subtree');
    for (const prefix of typeof path === 'function' ? [''] : strings(path)) {
      for (const mounted of args.flat(Infinity)) this.unread.push([mounted, prefix]);
    }
    if (this.gate) this.readMountedRouters();
  }

  /** Not before start-up, since a router often gets its routes after it is mounted. */
  private readMountedRouters(): void {
    for (const [mounted, prefix] of this.unread.splice(0)) {
      for (const { path, reach, methods } of mountsInside(mounted, prefix)) this.routes.addMount(path, reach, methods);
    }
  }

  addEndpoint(method: string, path: string, handler: EndpointHandler): void {
    this.routes.addRoute(method, path, handler);
    this.registerEndpoint(method, path, handler);
  }

  /** @param path - an endpoint's, so it has only plain segments and `{name}`. */
  exemptFromNestCsrf(method: string, path: string): void {
    const pattern = path.replaceAll('.', '\\.').replace(/\{\w+\}/g, '\\w[\\w.%-]*');
    this.crossSiteEndpoints.push(new RegExp(`^${method} ${pattern}(?:\\?|$)`));
  }

  /** Adds a route that leaves a body unread if the application has no parser for it. */
  protected abstract registerEndpoint(method: string, path: string, handler: EndpointHandler): void;

  protected whileRegistering<T>(what: 'route' | 'mount', register: () => T): T {
    const before = this.registering;
    this.registering = what;
    try {
      return register();
    } finally {
      this.registering = before;
    }
  }

  private watchRoute(method: string | undefined, args: unknown[], call: (args?: unknown[]) => unknown): unknown {
    const [path, handler] = args;
    // Nest copies the metadata of a controller's method to the handler that it registers.
    if (typeof path !== 'string' || typeof handler !== 'function' || !Reflect.hasMetadata('method', handler)) {
      if (args.length > 1) this.routes.addMount(path, 'exact', method);
      return this.whileRegistering('mount', call);
    }
    this.routes.addRoute(method, path, handler);
    return this.whileRegistering('route', () => call([path, this.inOwnScope(handler as AnyFunction)]));
  }

  /** Middleware that calls `next` from a pooled callback hands on another request's scope. This puts the right one back. */
  private inOwnScope(handler: AnyFunction): AnyFunction {
    const { environment } = this;
    const wrapper: AnyFunction = function (request, response, next) {
      const exchange = Exchange.of(request, environment);
      return !exchange || scopes.getStore() === exchange
        ? handler.call(this, request, response, next)
        : scopes.run(exchange, () => handler.call(this, request, response, next));
    };
    disguise(wrapper, handler);
    return wrapper;
  }
}

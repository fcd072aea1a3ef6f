import type { AbstractHttpAdapter } from '@nestjs/core';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { SecurityEnvironment } from 'nest-security/security-core';
import { Exchange } from '../chain/exchange.js';
import type { Arrival } from '../gate/gate.js';
import { makeHashTable } from './engine-hints.js';
import type { Layer } from './express-routers.js';
import { around, type EndpointHandler, Platform } from './platform.js';

type Request = IncomingMessage & { url: string; baseUrl: string; params: Record<string, string>; user?: unknown };
type Middleware = (request: Request, response: ServerResponse, next: (error?: unknown) => void) => void;

interface Router {
  readonly stack: (Layer & { handleRequest: Middleware })[];
  readonly caseSensitive?: boolean;
  readonly strict?: boolean;
  use(middleware: Middleware): void;
  route(path: string): Record<string, (handler: Middleware) => void>;
}

export class ExpressPlatform extends Platform {
  readonly routesAfterMiddleware = true;
  private readonly express: Router;
  /** For a request to an application that is itself mounted, the length of the outer path. */
  private readonly outerPaths = new WeakMap<Request, number>();

  constructor(
    private readonly adapter: AbstractHttpAdapter,
    environment: SecurityEnvironment,
  ) {
    // From the router, not the settings: it is made once, and ignores settings that come later.
    const { router } = adapter.getInstance<{ router: Router }>();
    const letterCase = router.caseSensitive ? 'matters' : 'ignoredInAscii';
    super(
      adapter,
      { letterCase, ignoresTrailingSlash: !router.strict, decodesPath: false, semicolonEndsPath: false },
      environment,
    );
    this.express = router;
  }

  installGate(enter: (arrival: Arrival) => void): void {
    const { express: router, outerPaths } = this;
    const { stack } = router;
    // A lone layer is the adapter's own, for tracing hooks, which should see refusals too.
    const position = stack.length === 1 && 'setOnRequestHook' in this.adapter ? 1 : 0;
    for (const layer of stack.slice(position)) {
      if (layer.route) this.routes.addMount(layer.route.path, 'exact');
      else this.recordUse([layer.rawPath, layer.handle]);
      this.checkBefore(layer);
    }

    router.use(function securityGate(request, response, next) {
      makeHashTable(request);
      makeHashTable(response);
      if (request.baseUrl) outerPaths.set(request, request.baseUrl.length);
      enter({ request, response, adapterRequest: request, adapterResponse: response, routedElsewhere: false, next });
    });
    const gate = stack.pop()!;
    stack.splice(position, 0, gate);

    this.onNewLayers(router, 'use', (layers, args) => {
      if (!this.registering) this.recordUse(args);
      for (const layer of layers) this.checkBefore(layer);
    });
    this.onNewLayers(router, 'route', ([layer], [path]) => {
      if (!this.registering) this.routes.addMount(path, 'exact');
      // A controller's route has the guard.
      if (this.registering !== 'route') this.checkBefore(layer!);
    });
    for (const name of ['enableCors', 'registerSecurityHook']) {
      this.onNewLayers(this.adapter, name, (layers) =>
        stack.splice(stack.indexOf(gate), 0, ...stack.splice(stack.length - layers.length)),
      );
    }
  }

  protected registerEndpoint(method: string, path: string, handler: EndpointHandler): void {
    const route = this.whileRegistering('route', () => this.express.route(path));
    this.checkBefore(this.express.stack.at(-1)!);
    route[method.toLowerCase()]!((request, _, next) => handler(request, request.params, next));
  }

  private onNewLayers(
    target: object,
    method: string,
    listener: (layers: Router['stack'], args: unknown[]) => void,
  ): void {
    const { stack } = this.express;
    around(target, method, (args, call) => {
      const count = stack.length;
      const result = call();
      listener(stack.slice(count), args);
      return result;
    });
  }

  /** Express routes as it goes, so what the gate decided may no longer hold when a request gets to this layer. */
  private checkBefore(layer: Router['stack'][number]): void {
    const handle = layer.handleRequest.bind(layer);
    layer.handleRequest = (request, response, next) => {
      const exchange = Exchange.of(request, this.environment);
      const target = exchange && this.wholeTarget(request, exchange.request.target);
      if (!exchange || (!exchange.refusal && exchange.request.isStill(target))) return handle(request, response, next);
      this.gate!.reenter(exchange, target!, (error) => (error ? next(error) : handle(request, response, next)));
    };
  }

  /** Inside a layer with a path, Express has moved that path to `baseUrl`, and left a slash if nothing else was left. */
  private wholeTarget(request: Request, expected: string): string {
    const { baseUrl, url } = request;
    const base = baseUrl && baseUrl.slice(this.outerPaths.get(request) ?? 0);
    if (!base) return url;
    return base + url !== expected && /^\/(?:\?|$)/.test(url) ? base + url.slice(1) : base + url;
  }
}

import type { AbstractHttpAdapter } from '@nestjs/core';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { SecurityEnvironment } from 'nest-security/security-core';
import type { Arrival } from '../gate/gate.js';
import { around, type EndpointHandler, Platform } from './platform.js';

type Request = IncomingMessage & { params: Record<string, string>; user?: unknown };
type Middleware = (request: Request, response: ServerResponse, next: (error?: unknown) => void) => void;

interface Layer {
  readonly route?: { readonly path: unknown };
  readonly rawPath?: unknown;
}

interface Router {
  readonly stack: Layer[];
  readonly caseSensitive?: boolean;
  readonly strict?: boolean;
  use(middleware: Middleware): void;
  route(path: string): Record<string, (handler: Middleware) => void>;
}

export class ExpressPlatform extends Platform {
  readonly routesAfterMiddleware = true;
  private readonly express: Router;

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

    for (const { route, rawPath } of router.stack)
      this.routes.addMount(route?.path ?? rawPath, route ? 'exact' : 'subtree');
    for (const [name, reach] of [
      ['use', 'subtree'],
      ['route', 'exact'],
    ] as const) {
      around(router, name, ([path], call) => {
        if (!this.registering) this.routes.addMount(path, reach);
        return call();
      });
    }
  }

  installGate(enter: (arrival: Arrival) => void): void {
    const { stack } = this.express;
    // A lone layer is the adapter's own, for tracing hooks, which should see refusals too.
    const position = stack.length === 1 && 'setOnRequestHook' in this.adapter ? 1 : 0;
    this.express.use(function securityGate(request, response, next) {
      enter({ request, response, adapterRequest: request, adapterResponse: response, routedElsewhere: false, next });
    });
    const gate = stack.pop()!;
    stack.splice(position, 0, gate);

    for (const name of ['enableCors', 'registerSecurityHook']) {
      around(this.adapter, name, (_, call) => {
        const count = stack.length;
        const result = call();
        stack.splice(stack.indexOf(gate), 0, ...stack.splice(count));
        return result;
      });
    }
  }

  protected registerEndpoint(method: string, path: string, handler: EndpointHandler): void {
    const route = this.whileRegistering('route', () => this.express.route(path));
    route[method.toLowerCase()]!((request, _, next) => handler(request, request.params, next));
  }
}

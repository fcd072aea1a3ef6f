import type { IncomingMessage, ServerResponse } from 'node:http';
import { attempt, type Awaitable, scopes, type SecurityEnvironment } from 'nest-security/security-core';
import type { ChainSelector } from '../chain/chain-selector.js';
import { type AdapterRequest, Exchange } from '../chain/exchange.js';
import { bypassedGate } from '../guard/handler-check.js';
import type { RouteParameters } from '../matching/request-path.js';
import { refuse } from '../refusal/refuse.js';
import { type Deployment, IncomingRequest } from '../request/incoming-request.js';
import { send } from '../response/send.js';
import { finishHeadOf } from '../response/write-head.js';
import { armBackstop } from './backstop.js';
import type { RouteTable } from './route-table.js';

type Next = (error?: unknown) => void;

/** A request as an adapter hands it to the gate. */
export interface Arrival {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly adapterRequest: AdapterRequest;
  readonly adapterResponse: object;
  /** True if the router has already chosen something other than a controller or an endpoint. */
  readonly routedElsewhere: boolean;
  readonly parameters?: RouteParameters;
  readonly next: Next;
}

type Routing = Pick<Arrival, 'routedElsewhere' | 'parameters'>;

/** Comes first on the adapter. It opens the request's scope, and runs the chain wherever no guard will. */
export class Gate {
  constructor(
    private readonly selector: ChainSelector,
    private readonly routes: RouteTable,
    private readonly deployment: Deployment,
    private readonly environment: SecurityEnvironment,
    private readonly subscriptionPaths: ReadonlySet<string>,
  ) {}

  enter(arrival: Arrival): void {
    const { response, adapterRequest, adapterResponse } = arrival;
    const request = new IncomingRequest(arrival.request, this.deployment);
    const exchange = new Exchange(request, response, adapterRequest, adapterResponse, this.environment);
    finishHeadOf(exchange, this.selector.chains[0]!.parts.headers);
    scopes.run(exchange, this.admit, exchange, arrival, arrival.next);
  }

  /** For a request that middleware has rewritten, or has sent on after we refused it. */
  reenter(exchange: Exchange, target: string, next: Next): void {
    if (exchange.refusal) return refuse(exchange, bypassedGate(), next);
    exchange.request = exchange.request.rewrittenTo(target);
    scopes.run(exchange, this.admit, exchange, { routedElsewhere: false }, next);
  }

  private readonly admit = (exchange: Exchange, routing: Routing, next: Next): void =>
    void attempt(
      () => this.check(exchange, routing),
      () => (exchange.answer ? send(exchange, exchange.answer) : next()),
      (error) => refuse(exchange, error, next),
    );

  private check(exchange: Exchange, { routedElsewhere, parameters }: Routing): Awaitable<void> {
    const path = this.selector.inspect(exchange, parameters);
    const { method, headers } = exchange.request;
    // Its credentials come in its first message, and nothing runs before they have been checked.
    if (this.subscriptionPaths.has(path.raw) && method === 'GET' && isUpgraded(exchange.request.raw)) return;
    // CORS middleware behind the gate must get to answer a preflight, which never has credentials.
    const isPreflight = method === 'OPTIONS' && 'origin' in headers && 'access-control-request-method' in headers;
    const claimed = isPreflight
      ? this.routes.claims(undefined, path)
      : !routedElsewhere && this.routes.claims(method, path);

    const chain = this.selector.select(exchange, path, !claimed);
    if (!claimed) return chain.runInGate(exchange);
    exchange.awaitsChain = !exchange.urlRule?.value.permitsAll;
    if (exchange.awaitsChain) armBackstop(exchange, isPreflight);
  }
}

/** Node has handed the socket to a WebSocket server, so no HTTP handler will answer. */
const isUpgraded = (request: IncomingMessage): boolean => Reflect.get(request, 'upgrade') === true;

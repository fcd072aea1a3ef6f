import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import {
  AccessDeniedException,
  type Awaitable,
  type MethodPolicy,
  quote,
  scopes,
  type SecurityEnvironment,
} from 'nest-security/security-core';
import { AuthorizationFilter } from '../authorization/authorization-filter.js';
import type { ChainSelector } from '../chain/chain-selector.js';
import { Exchange } from '../chain/exchange.js';
import { forgiveOrThrow } from '../chain/security-filter-chain.js';
import { BROWSER_SCHEME, CsrfFilter } from '../csrf/csrf-filter.js';
import { type Deployment, IncomingRequest } from '../request/incoming-request.js';
import type { SecurityRequest } from '../request/security-request.js';
import { forCaller } from './call-errors.js';

const NO_SOCKET = new Socket();
const OWN_ORIGIN_ONLY = new CsrfFilter({});

type FindToken = () => Awaitable<string | undefined>;

/** A WebSocket's opening request. */
export interface Handshake {
  readonly request: IncomingMessage;
  /** Finds one that came outside the headers. */
  readonly findToken: FindToken;
}

/** Has a chain's filters find the caller of what comes by another way than the gate. */
export class Handshakes {
  constructor(
    private readonly selector: ChainSelector,
    private readonly deployment: Deployment,
    private readonly environment: SecurityEnvironment,
  ) {}

  /** A URL rule that matches must grant. @param handler - it says whether bad credentials count as none. */
  async ofConnection({ request, findToken }: Handshake, handler: MethodPolicy | undefined): Promise<Exchange> {
    // A long poll's request is a POST at times.
    const exchange = this.select(copyOf(request, 'GET', request.url));
    this.hideAmbientCredentials(exchange);
    await this.authenticate(exchange, findToken, handler);
    if (exchange.urlRule) await this.authorizeByUrl(exchange);
    return exchange;
  }

  async ofMessage(chainPath: string, findToken: FindToken, handler: MethodPolicy): Promise<Exchange> {
    const exchange = this.select(Object.assign(new IncomingMessage(NO_SOCKET), { method: 'GET', url: chainPath }));
    await this.authenticate(exchange, findToken, handler);
    return exchange;
  }

  /** The same caller, at the URL that the connection stands for. Else a client could choose its rule by its path. */
  movedTo(exchange: Exchange, method: string, path: string): Exchange {
    const { raw, target, path: given } = exchange.request;
    if (method === raw.method && path === given) return exchange;
    const moved = this.select(copyOf(raw, method, path + target.slice(given.length)));
    moved.caller = exchange.caller;
    if (moved.chain === exchange.chain) return moved;
    throw new AccessDeniedException(undefined, {
      code: 'chain_changed',
      detail: `A connection to ${quote(given)} stands for ${quote(`${method} ${path}`)}, which another chain takes. Have one securityMatcher take both.`,
    });
  }

  /** As for a mount: with no URL rule, the caller must be authenticated. */
  async authorizeByUrl(exchange: Exchange): Promise<void> {
    try {
      await scopes.run(exchange, () => new AuthorizationFilter().doFilter(exchange));
    } catch (error) {
      throw forCaller(error, exchange.caller, this.environment);
    }
  }

  private select(raw: IncomingMessage): Exchange {
    const response = new ServerResponse(raw);
    const exchange = new Exchange(
      new IncomingRequest(raw, this.deployment),
      response,
      raw as object,
      response,
      this.environment,
    );
    this.selector.select(exchange, this.selector.inspect(exchange), true);
    return exchange;
  }

  /** No same-origin policy and no CORS keeps another site from opening a WebSocket with the user's cookies. */
  private hideAmbientCredentials(exchange: Exchange): void {
    const { request } = exchange;
    const { headers } = request.raw;
    const csrf = exchange.chain!.parts.filters.find((filter) => filter instanceof CsrfFilter) ?? OWN_ORIGIN_ONLY;
    if (headers.origin === undefined ? !isFromOtherSite(request) : csrf.needsNoToken(request)) return;
    exchange.isCrossOrigin = true;
    if (BROWSER_SCHEME.test(headers.authorization ?? '')) delete headers.authorization;
    if (headers.cookie === undefined) return;
    delete headers.cookie;
    const remedy = 'If that page is yours, add it to csrf.trustedOrigins.';
    this.environment.log.warn(
      'origin_not_trusted',
      `A connection from ${headers.origin === undefined ? 'another site' : quote(headers.origin)} had its cookies ignored. ${remedy}`,
    );
  }

  private async authenticate(exchange: Exchange, findToken: FindToken, handler: MethodPolicy | undefined) {
    exchange.handler = handler;
    try {
      exchange.suppliedToken = await findToken();
    } catch (error) {
      forgiveOrThrow(error, exchange);
    }
    await scopes.run(exchange, () => exchange.chain!.runInEndpoint(exchange));
    if (exchange.answer) throw new AccessDeniedException();
  }
}

/** With headers of its own, since we may hide some. */
function copyOf(request: IncomingMessage, method: string, url: string | undefined): IncomingMessage {
  const own = { method: { value: method }, url: { value: url }, headers: { value: { ...request.headers } } };
  return Object.create(request, own) as IncomingMessage;
}

/** With no `Origin`. A script tag sends none, and can read socket.io's JSONP polls, which plain HTTP marks in no other way. */
function isFromOtherSite({ headers, query }: SecurityRequest): boolean {
  return (headers['sec-fetch-site'] ?? 'same-origin') !== 'same-origin' || (query.has('transport') && query.has('j'));
}

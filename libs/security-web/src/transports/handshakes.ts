import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { AccessDeniedException, quote, scopes, type SecurityEnvironment } from 'nest-security/security-core';
import { AuthorizationFilter } from '../authorization/authorization-filter.js';
import type { ChainSelector } from '../chain/chain-selector.js';
import { Exchange } from '../chain/exchange.js';
import { BROWSER_SCHEME, CsrfFilter } from '../csrf/csrf-filter.js';
import { type Deployment, IncomingRequest } from '../request/incoming-request.js';
import { forCaller } from './call-errors.js';

const NO_SOCKET = new Socket();
const OWN_ORIGIN_ONLY = new CsrfFilter({});

/** Has a chain's filters find the caller of what comes by another way than the gate. */
export class Handshakes {
  constructor(
    private readonly selector: ChainSelector,
    private readonly deployment: Deployment,
    private readonly environment: SecurityEnvironment,
  ) {}

  /** A URL rule that matches must grant. @param token - one that came outside the headers. */
  async ofConnection(request: IncomingMessage, token: string | undefined): Promise<Exchange> {
    // A copy, since we may hide headers, and a long poll's request is a POST at times.
    const own = { method: { value: 'GET' }, headers: { value: { ...request.headers } } };
    const exchange = this.select(Object.create(request, own) as IncomingMessage);
    this.hideAmbientCredentials(exchange);
    await this.authenticate(exchange, token);
    if (exchange.urlRule) await this.authorizeByUrl(exchange);
    return exchange;
  }

  async ofMessage(chainPath: string, token: string | undefined): Promise<Exchange> {
    const exchange = this.select(Object.assign(new IncomingMessage(NO_SOCKET), { method: 'GET', url: chainPath }));
    await this.authenticate(exchange, token);
    return exchange;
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
    if (headers.origin === undefined || csrf.needsNoToken(request)) return;
    exchange.isCrossOrigin = true;
    if (BROWSER_SCHEME.test(headers.authorization ?? '')) delete headers.authorization;
    if (headers.cookie === undefined) return;
    delete headers.cookie;
    const remedy = 'If that page is yours, add it to csrf.trustedOrigins.';
    this.environment.log.warn(
      'origin_not_trusted',
      `A connection from ${quote(headers.origin)} had its cookies ignored. ${remedy}`,
    );
  }

  private async authenticate(exchange: Exchange, token: string | undefined): Promise<void> {
    exchange.suppliedToken = token;
    await scopes.run(exchange, () => exchange.chain!.runInEndpoint(exchange));
    if (exchange.answer) throw new AccessDeniedException();
  }
}

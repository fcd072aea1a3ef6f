import type { ExecutionContext } from '@nestjs/common';
import { type IncomingMessage, type ServerResponse, validateHeaderValue } from 'node:http';
import { inspect } from 'node:util';
import {
  accessTokenOf,
  type Authentication,
  type AuthenticationManager,
  type MethodPolicy,
  type SecurityEnvironment,
  type SecurityException,
  type SecurityScope,
  toAuthenticated,
} from 'nest-security/security-core';
import type { UrlRule } from '../authorization/url-rules.js';
import type { SecurityEndpoint } from '../endpoints/security-endpoint.js';
import type { Match } from '../matching/matcher-table.js';
import type { RequestPath } from '../matching/request-path.js';
import { readForm } from '../request/form.js';
import type { IncomingRequest } from '../request/incoming-request.js';
import { checkResponse } from '../response/send.js';
import type { SessionSettings } from '../session/session-options.js';
import { type Session, sessionOf } from '../session/session.js';
import type { SecurityFilterChain } from './security-filter-chain.js';
import type { SecurityExchange, SecurityFilter, SecurityResponse } from './security-filter.js';

/** Express's request, or Fastify's. */
export interface AdapterRequest {
  user?: unknown;
  readonly body?: unknown;
  readonly raw?: unknown;
}

const EXCHANGE = Symbol.for('nest-security.exchange');
type Carrier = { [EXCHANGE]?: Exchange; user?: unknown };

/** All that we know about one request. Users see it as a `SecurityExchange`; it is also the request's scope. */
export class Exchange implements SecurityExchange, SecurityScope {
  /** Set by the gate, unless the firewall refuses or no chain matches. */
  chain: SecurityFilterChain | undefined;
  path: RequestPath | undefined;
  urlRule: Match<UrlRule> | undefined;
  /** The caller whom `urlRule` has granted, so that it is not asked twice. */
  grantedCaller: Authentication | undefined;
  /** The filters that a guard has yet to run; `undefined` until the request has met its chain. */
  remainingFilters: readonly SecurityFilter[] | undefined;

  /** Whether the gate has left the request to a guard that has not come yet, and no `permitAll` rule opens it. */
  awaitsChain = false;

  /** Set by the guard. */
  executionContext: ExecutionContext | undefined;
  handler: MethodPolicy | undefined;
  grantedHandler: MethodPolicy | undefined;
  pendingHandler: SecurityScope['pendingHandler'];
  endpoint: SecurityEndpoint | undefined;
  hasBackstop = false;

  /** Set by the session filter, if the chain has one. */
  sessionSettings: SessionSettings | undefined;
  session: Session | undefined;

  /** Set by the CSRF filter, if the chain has one. */
  checksCsrf = false;
  hasAmbientCaller = false;
  /** The refusal stands unless a header authenticates the request. Until then its cookies are held back. */
  csrfDoubt: { readonly refusal: SecurityException; readonly cookie: string | undefined } | undefined;
  /** For a WebSocket's handshake from a page that is not ours. */
  isCrossOrigin = false;
  /** A bearer token that came outside HTTP's headers, as in a message. */
  suppliedToken: string | undefined;
  /** The one that this response gives the browser. */
  csrfSecret: string | undefined;

  cookies: string[] | undefined;
  /** Whether the response is for this browser alone, even if the caller is anonymous. */
  isPrivate = false;

  /** What a filter answered. */
  answer: SecurityResponse | undefined;
  /** The status and headers that no exception filter may change. */
  refusal: (SecurityResponse & { readonly yieldsToErrors?: boolean }) | undefined;

  /** Unlike `authentication`, it outlives the response. */
  caller: Authentication | undefined;
  /** The last caller who had a token or a session. A filter may have put one in their place who has neither. */
  provenCaller: Authentication | undefined;
  private fields: Promise<URLSearchParams> | undefined;
  /** That of an outer application, in which this one is mounted. */
  readonly outer: Exchange | undefined;

  constructor(
    public request: IncomingRequest,
    readonly response: ServerResponse,
    readonly adapterRequest: AdapterRequest,
    readonly adapterResponse: object,
    readonly environment: SecurityEnvironment,
  ) {
    const carrier = request.raw as IncomingMessage & Carrier;
    this.outer = carrier[EXCHANGE];
    carrier[EXCHANGE] = this;
  }

  /** Finds it on the adapter's request or on Node's. */
  static of(request: unknown, environment?: SecurityEnvironment): Exchange | undefined {
    const carrier = request as (Carrier & { raw?: Carrier }) | undefined;
    let exchange = carrier?.[EXCHANGE] ?? carrier?.raw?.[EXCHANGE];
    if (environment) while (exchange && exchange.environment !== environment) exchange = exchange.outer;
    return exchange;
  }

  /** The request that a scope is, or that it is a part of, as a GraphQL resolver's is. */
  static behind(scope: SecurityScope | undefined): Exchange | undefined {
    return scope instanceof Exchange ? scope : (scope as { exchange?: Exchange } | undefined)?.exchange;
  }

  /** A timer or a pooled connection that a request started keeps its scope, but must not keep its caller. */
  get authentication(): Authentication | undefined {
    return this.response.writableEnded ? undefined : this.caller;
  }

  get authenticationManager(): AuthenticationManager {
    return this.chain!.authenticationManager;
  }

  authenticateAs(authentication: Authentication): void {
    this.caller = Object.freeze(toAuthenticated(authentication, 'the argument of authenticateAs'));
    this.adapterRequest.user = (this.request.raw as Carrier).user = this.caller.principal;
    if (accessTokenOf(this.caller) ?? sessionOf(this.caller)) this.provenCaller = this.caller;
  }

  form(): Promise<URLSearchParams> {
    const { formBytes } = this.environment.limits;
    if (!this.endpoint) return readForm(this.request.raw, this.adapterRequest.body, false, formBytes);
    return (this.fields ??= readForm(this.request.raw, this.adapterRequest.body, true, formBytes));
  }

  /** With it goes whoever the filters so far took the caller for. */
  dropSession(): void {
    if (this.caller) this.caller = this.adapterRequest.user = (this.request.raw as Carrier).user = undefined;
    this.session = this.provenCaller = undefined;
  }

  setCookie(header: string): void {
    validateHeaderValue('set-cookie', header);
    (this.cookies ??= []).push(header);
    this.isPrivate = true;
  }

  respond(response: SecurityResponse): void {
    this.answer = checkResponse(response);
  }

  // Printing an exchange must not print the request's credentials.
  toJSON(): object {
    return { request: this.request, authentication: this.authentication };
  }

  [inspect.custom](): object {
    return this.toJSON();
  }
}

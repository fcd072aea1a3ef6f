import {
  attempt,
  AuthorizationDeniedEvent,
  quote,
  scopes,
  type SecurityEnvironment,
  SecurityException,
} from 'nest-security/security-core';
import { describeChain, describeMethodRules } from '../audit/wording.js';
import { Exchange } from '../chain/exchange.js';
import type { SecurityFilter } from '../chain/security-filter.js';
import type { Arrival, Gate } from '../gate/gate.js';

interface Trace {
  readonly filters: string[];
  readonly denials: string[];
}

/**
 * The option `debug`. It wraps the gate and the filters at start-up, so without it they have nothing to check.
 * Of a request it writes only the method and path, and of an error only the code or class.
 */
export class RequestTracer {
  private readonly traces = new WeakMap<object, Trace>();

  constructor(private readonly environment: SecurityEnvironment) {
    environment.log.advise(
      'debug_on',
      "Every request is logged, at the logger's debug level. Remove debug in production.",
    );
    environment.events.on(AuthorizationDeniedEvent, (event) => this.noteDenial(event));
  }

  watchGate(gate: Gate): void {
    const enter = gate.enter.bind(gate);
    gate.enter = (arrival: Arrival) => {
      const { request, response } = arrival;
      const trace: Trace = { filters: [], denials: [] };
      this.traces.set(request, trace);
      response.once('close', () => this.write(Exchange.of(request, this.environment)!, trace));
      enter(arrival);
    };
  }

  watchFilter(filter: SecurityFilter, name: string): SecurityFilter {
    const doFilter = (exchange: Exchange): unknown => {
      const before = exchange.caller;
      return attempt<unknown, unknown>(
        () => filter.doFilter(exchange),
        (result) => {
          const isNewCaller = exchange.caller !== before && exchange.caller?.authenticated;
          const outcome = exchange.answer ? 'answered' : isNewCaller ? 'authenticated' : 'passed';
          this.noteFilter(exchange, name, result === false ? 'refused' : outcome);
          return result;
        },
        (error) => {
          const reason =
            error instanceof SecurityException ? error.code : (error as object | undefined)?.constructor?.name;
          this.noteFilter(exchange, name, `refused (${asWord(reason)})`);
          throw error;
        },
      );
    };
    // An heir, because the chain tells some filters by their class.
    return Object.create(filter, {
      doFilter: { value: doFilter },
    }) as SecurityFilter;
  }

  private noteFilter({ request, chain }: Exchange, name: string, outcome: string): void {
    const trace = this.traces.get(request.raw);
    if (trace) trace.filters.push(`${name} ${outcome}`);
    else if (outcome !== 'passed')
      this.environment.log.debug(`A handshake or message | chain: ${describeChain(chain)} | ${name} ${outcome}`);
  }

  private noteDenial({ resource, rule }: AuthorizationDeniedEvent): void {
    const scope = scopes.getStore();
    const request = scope instanceof Exchange ? scope.request : undefined;
    const trace = request && this.traces.get(request.raw);
    const isOfUrl = request && resource === `${request.method} ${request.path}`;
    const denial = isOfUrl ? rule : `${rule} on ${asWord(withoutSecrets(resource))}`;
    if (trace && !(scope as Exchange).response.closed) trace.denials.push(denial);
    else this.environment.log.debug(`A call | denied by: ${denial}`);
  }

  private write(exchange: Exchange, { filters, denials }: Trace): void {
    const { request, response, chain, handler } = exchange;
    const path = /^\/(?!\/)/.test(request.path) ? quote(withoutSecrets(request.path)) : '(no plain path)';
    const methodRules = handler && (describeMethodRules(handler).join(', ') || 'no rule');
    const parts = [
      `${asWord(request.method)} ${path} ${response.headersSent ? response.statusCode : 'unanswered'}`,
      `chain: ${describeChain(chain)}`,
      `filters: ${filters.join(', ') || 'none ran'}`,
      chain && `URL rule: ${urlRuleOf(exchange)}`,
      handler && `handler: ${handler.name} (${methodRules})`,
      denials.length > 0 && `denied by: ${denials.join(', ')}`,
    ];
    this.environment.log.debug(parts.filter(Boolean).join(' | '));
  }
}

function urlRuleOf({ endpoint, urlRule, handler }: Exchange): string {
  if (endpoint) return "none, for a mechanism's endpoint";
  if (urlRule) return `${urlRule.value.place} (${urlRule.source}: ${urlRule.value.text})`;
  return handler?.permitAll ? 'none, so @PermitAll opens it' : 'none, so the caller must be authenticated';
}

/** A caller or a provider may have chosen it, and must not get to write a part of the line. */
const asWord = (text: string | undefined): string => (text && /^[\w$.-]{1,200}$/.test(text) ? text : quote(text));

/** What follows a semicolon is often a session id, and a fragment may hold a token. */
const withoutSecrets = (path: string): string => path.replace(/(?:[;#]|%3[bf]|%23).*/is, '...');

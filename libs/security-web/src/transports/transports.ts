import { Inject, Injectable } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import {
  AccessDeniedException,
  type Authentication,
  AuthenticationServiceException,
  type Class,
  Components,
  InsufficientAuthenticationException,
  type MethodPolicy,
  MethodSecurity,
  scopes,
  SECURITY_OPTIONS,
  SecurityEnvironment,
} from 'nest-security/security-core';
import { Exchange } from '../chain/exchange.js';
import { SessionRepository } from '../session/session-repository.js';
import type { SecurityWebOptions } from '../web-options.js';
import { Applications } from './applications.js';
import { type CallType, forCaller } from './call-errors.js';
import { installCallHooks } from './call-hooks.js';
import { authorize, Call } from './calls.js';
import { Connection } from './connection.js';
import {
  checkGateways,
  checkHandlers,
  doorPolicyOf,
  hookGateway,
  hookGraphql,
  isGateway,
  providedIn,
} from './discovery.js';
import { Gateways } from './gateways.js';
import type { Handshake, Handshakes } from './handshakes.js';
import { Subscriptions } from './subscriptions.js';
import { bareToken, defaultTokenResolver } from './tokens.js';
import { MessageTokenResolver } from './transport-options.js';

const START_WAIT_MS = 30_000;
const applications = new Applications<Transports>();

/** Secures GraphQL, WebSocket gateways and microservices, and keeps any other kind of handler closed. */
@Injectable()
export class Transports {
  readonly subscriptions = new Subscriptions((handshake, endpoint) => this.connectToGraphql(handshake, endpoint));
  private readonly gateways = new Gateways((handshake, path, policies) =>
    this.connectToGateways(handshake, path, policies),
  );
  private readonly unsecured: readonly string[];
  private started: { readonly handshakes: Handshakes; readonly resolver: MessageTokenResolver } | undefined;
  private readonly waiting = new Set<() => void>();
  private fault: unknown;

  constructor(
    @Inject(SECURITY_OPTIONS) private readonly options: SecurityWebOptions,
    readonly environment: SecurityEnvironment,
    readonly modules: ModulesContainer,
    private readonly methodSecurity: MethodSecurity,
    private readonly components: Components,
    private readonly sessions: SessionRepository,
    private readonly config: ApplicationConfig,
  ) {
    this.unsecured = options.unsecuredTransports ?? [];
    // Now, because Nest opens these transports before any lifecycle hook.
    applications.add(this);
    installCallHooks((type, args, instance, handler) =>
      applications.ownerOf(instance)?.open(type, args, instance, handler),
    );
    for (const { metatype } of providedIn(modules))
      if (isGateway(metatype))
        hookGateway(metatype, (gateway, server) => applications.ownerOf(gateway)?.attach(gateway, server));
  }

  /** Once the chains are built. */
  async start(handshakes: Handshakes): Promise<void> {
    const given = this.options.microservices?.tokenResolver;
    const resolver = await this.components.resolveOrPublished(
      given,
      MessageTokenResolver,
      'microservices.tokenResolver',
      'resolve',
    );
    if (!this.unsecured.includes('graphql')) hookGraphql(this.modules, (options) => this.subscriptions.secure(options));
    checkHandlers(this.modules, this.methodSecurity, this.config);
    if (this.fault) throw this.fault;
    if (!this.unsecured.includes('ws')) checkGateways(this.modules, this.methodSecurity);
    this.started = { handshakes, resolver: resolver ?? defaultTokenResolver };
    for (const wake of this.waiting) wake();
  }

  onApplicationShutdown(): void {
    applications.retire(this);
    for (const wake of this.waiting) wake();
  }

  /** For the global guard, which comes after our own check. */
  admits(type: string): boolean {
    const scope = scopes.getStore();
    if (this.unsecured.includes(type) || (scope instanceof Call && scope.type === type)) return true;
    const remedy = `secure it yourself and add '${type}' to unsecuredTransports`;
    this.environment.log.warn('transport_denied', `A "${type}" call was denied. To allow that transport, ${remedy}.`);
    return false;
  }

  attach(gateway: object, server: object): void {
    if (this.unsecured.includes('ws')) return;
    // What this hook throws would end the process, and not the start-up.
    try {
      this.gateways.attach(
        server,
        () => doorPolicyOf(gateway.constructor as Class, this.methodSecurity),
        gateway.constructor.name,
      );
    } catch (error) {
      this.fault ??= error;
    }
  }

  open(type: CallType, args: unknown[], instance: object, handler: () => unknown): Promise<Call> | undefined {
    if (this.unsecured.includes(type)) return undefined;
    const owner = instance.constructor as Class;
    const findPolicy = (): MethodPolicy => this.methodSecurity.policyOfHandler(owner, handler);
    if (type === 'graphql') return this.openResolver(args, findPolicy);
    const callers = {
      ws: () => this.gateways.connections.get(args[0] as object)?.current() ?? refuseWithoutContext(),
      rpc: () => this.callerOfMessage(new ExecutionContextHost(args, owner as never, handler), findPolicy),
    };
    return new Call(type, args, this.environment).admit(callers[type], findPolicy);
  }

  private openResolver(args: unknown[], findPolicy: () => MethodPolicy): Promise<Call> {
    const scope = scopes.getStore();
    const connection = scope && this.subscriptions.connections.get(scope);
    if (!connection) {
      const call = new Call('graphql', args, this.environment, scope, Exchange.behind(scope));
      return call.admit(() => scope?.authentication ?? refuseWithoutContext(), findPolicy);
    }
    // One look at the store for an operation, and not for each of its fields.
    const isField = (args[3] as { path?: { prev?: unknown } } | undefined)?.path?.prev;
    const call = new Call('graphql', args, this.environment, connection);
    return call.admit(() => (isField ? connection.lastKnown() : connection.current()), findPolicy);
  }

  private async callerOfMessage(
    context: ExecutionContextHost,
    findPolicy: () => MethodPolicy,
  ): Promise<Authentication> {
    const { handshakes, resolver } = await this.whenStarted();
    context.setType('rpc');
    const findToken = async () => bareToken(await resolver.resolve(context));
    return (await handshakes.ofMessage(this.options.microservices?.chainPath ?? '/', findToken, findPolicy())).caller!;
  }

  /** A socket carries every kind of operation, so it needs what a POST to the endpoint needs. */
  private connectToGraphql(handshake: Handshake, endpoint: string): Promise<Connection> {
    return this.connect(handshake, [], (handshakes, exchange) =>
      handshakes.authorizeByUrl(handshakes.movedTo(exchange, 'POST', endpoint)),
    );
  }

  private connectToGateways(
    handshake: Handshake,
    path: string | undefined,
    policies: readonly (() => MethodPolicy)[],
  ): Promise<Connection> {
    return this.connect(handshake, policies, async (handshakes, exchange) => {
      const atServer = path === undefined ? exchange : handshakes.movedTo(exchange, 'GET', path);
      if (atServer.urlRule) await handshakes.authorizeByUrl(atServer);
      if (policies.length === 0 && !exchange.caller!.authenticated) throw new InsufficientAuthenticationException();
    });
  }

  private async connect(
    handshake: Handshake,
    findPolicies: readonly (() => MethodPolicy)[],
    check: (handshakes: Handshakes, exchange: Exchange) => Promise<void>,
  ): Promise<Connection> {
    let exchange: Exchange | undefined;
    try {
      const { handshakes } = await this.whenStarted();
      const policies = findPolicies.map((find) => find());
      const isLenient = policies.every(({ permitAll }) => permitAll?.ignoreInvalidCredentials);
      exchange = await handshakes.ofConnection(handshake, isLenient ? policies[0] : undefined);
      const connection = new Connection(exchange, this.sessions);
      const caller = connection.lastKnown();
      await check(handshakes, exchange);
      for (const policy of policies) {
        await scopes.run(connection, authorize, caller, policy);
        connection.grantedHooks.add(policy);
      }
      return connection;
    } catch (error) {
      throw forCaller(error, exchange?.caller, this.environment);
    }
  }

  /** A hybrid application's microservices listen before the rest has started, and an event that we refused would be lost. */
  private async whenStarted() {
    if (!this.started) {
      await new Promise<void>((resolve) => {
        const wake = (): void => (clearTimeout(timer), this.waiting.delete(wake), resolve());
        const timer = setTimeout(wake, START_WAIT_MS).unref();
        this.waiting.add(wake);
      });
    }
    if (this.started) return this.started;
    throw new AuthenticationServiceException('The application has not started. Call app.init() or app.listen().');
  }
}

function refuseWithoutContext(): never {
  throw new AccessDeniedException(undefined, {
    code: 'no_security_context',
    detail: 'A handler was called for a client that no chain has seen. Run it in SecurityContextHolder.runAs().',
  });
}

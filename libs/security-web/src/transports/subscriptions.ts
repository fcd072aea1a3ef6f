import type { IncomingMessage } from 'node:http';
import { configurationError, scopes, type SecurityException, type SecurityScope } from 'nest-security/security-core';
import { Exchange } from '../chain/exchange.js';
import { emitIn } from './calls.js';
import { type Connection, isOutage, TRY_AGAIN_LATER } from './connection.js';
import type { Handshake } from './handshakes.js';
import { tokenIn } from './tokens.js';

/**
 * Authenticates a connection, and holds it to the endpoint's URL rule.
 * @throws {@link SecurityException}
 */
export type Connect = (handshake: Handshake, endpoint: string) => Promise<Connection>;

interface Socket {
  readonly readyState: number;
  emit(...event: unknown[]): boolean;
  close(code: number, reason: string): void;
  once(event: 'close', listener: () => void): void;
}

interface GraphqlWsContext {
  readonly connectionParams?: unknown;
  readonly extra: { readonly request: IncomingMessage; readonly socket: Socket };
}

interface Hooks<Argument> {
  readonly onConnect?: (argument: Argument) => unknown;
  readonly context?: (socket: Socket, request: unknown) => unknown;
}

/** What we change of the options of Nest's GraphQL drivers. */
export interface DriverOptions {
  readonly path?: string;
  /** Mercurius's own. */
  readonly prefix?: string;
  readonly installSubscriptionHandlers?: boolean;
  readonly subscriptions?: Readonly<Record<string, Hooks<GraphqlWsContext> | boolean | undefined>>;
  readonly subscription?: Hooks<{ readonly payload?: unknown }> | boolean;
}

// The graphql-ws client connects again after this, with fresh parameters.
const FORBIDDEN = 4403;
const OPEN = 1;

const hooksOf = <T>(given: Hooks<T> | boolean): Hooks<T> => (typeof given === 'object' ? given : {});

/** Authenticates GraphQL's WebSockets when their parameters come, which is where a browser can put a token. */
export class Subscriptions {
  /** By the scope in which a socket's operations run. */
  readonly connections = new WeakMap<SecurityScope, Connection>();
  /** Where Mercurius takes upgrades. They come through the gate, which leaves them to us. */
  readonly paths = new Set<string>();

  constructor(private readonly connect: Connect) {}

  secure(options: DriverOptions): DriverOptions {
    const { subscription, subscriptions, installSubscriptionHandlers, path = '/graphql', prefix = '' } = options;
    if (subscription) {
      this.paths.add(prefix + path);
      return { ...options, subscription: this.forMercurius(hooksOf(subscription), prefix + path) };
    }
    const { 'graphql-ws': graphqlWs, ...others } = subscriptions ?? {};
    if (Object.values(others).some(Boolean) || (installSubscriptionHandlers && !subscriptions))
      throw configurationError(
        'GraphQLModule',
        "Only subscriptions: { 'graphql-ws': … } can be secured. Use that, or secure them yourself and add 'graphql' to unsecuredTransports.",
      );
    return graphqlWs
      ? { ...options, subscriptions: { 'graphql-ws': this.forApollo(hooksOf(graphqlWs), path) } }
      : options;
  }

  private forApollo(own: Hooks<GraphqlWsContext>, endpoint: string): Hooks<GraphqlWsContext> {
    const onConnect = async (context: GraphqlWsContext): Promise<unknown> => {
      const { request, socket } = context.extra;
      const connection = await this.open(request, socket, context.connectionParams, endpoint);
      if (!connection) return false;
      this.connections.set(connection, connection);
      // Each operation starts from one of these events, and stays in its scope.
      emitIn(connection, socket);
      return scopes.run(connection, () => own.onConnect?.(context));
    };
    return { ...own, onConnect };
  }

  /** Mercurius reads a socket in a loop that stays in the scope of its upgrade request. */
  private forMercurius(
    own: Hooks<{ readonly payload?: unknown }>,
    endpoint: string,
  ): Hooks<{ readonly payload?: unknown }> {
    const sockets = new WeakMap<object, Socket>();
    return {
      ...own,
      context(socket, request) {
        sockets.set(Exchange.of(request)!, socket);
        return own.context?.(socket, request);
      },
      onConnect: async (message) => {
        const exchange = scopes.getStore() as Exchange;
        const socket = sockets.get(exchange);
        if (!socket) return false;
        // It may ask again, but a socket has one caller.
        const connection =
          this.connections.get(exchange) ?? (await this.open(exchange.request.raw, socket, message.payload, endpoint));
        if (!connection) return false;
        this.connections.set(exchange, connection);
        // Not a copy: a client that ignores our close is heard for a while longer.
        Object.defineProperty(exchange, 'authentication', { get: () => connection.authentication, configurable: true });
        return own.onConnect ? own.onConnect(message) : true;
      },
    };
  }

  private async open(
    request: IncomingMessage,
    socket: Socket,
    parameters: unknown,
    endpoint: string,
  ): Promise<Connection | undefined> {
    const close = (reason: SecurityException): void =>
      socket.close(isOutage(reason) ? TRY_AGAIN_LATER : FORBIDDEN, reason.code.slice(0, 100));
    try {
      const connection = await this.connect({ request, findToken: () => tokenIn(parameters) }, endpoint);
      if (socket.readyState !== OPEN) return undefined;
      socket.once('close', () => connection.stopWatching());
      connection.watch(close);
      return connection;
    } catch (error) {
      close(error as SecurityException);
      return undefined;
    }
  }
}

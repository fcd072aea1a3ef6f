import type { IncomingMessage } from 'node:http';
import { configurationError, scopes, type SecurityException, type SecurityScope } from 'nest-security/security-core';
import { Exchange } from '../chain/exchange.js';
import type { Connection } from './connection.js';
import { tokenIn } from './tokens.js';

/**
 * Authenticates a connection, and holds it to the endpoint's URL rule.
 * @throws {@link SecurityException}
 */
export type Connect = (request: IncomingMessage, findToken: () => string | undefined) => Promise<Connection>;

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
  readonly installSubscriptionHandlers?: boolean;
  readonly subscriptions?: Readonly<Record<string, Hooks<GraphqlWsContext> | boolean | undefined>>;
  readonly subscription?: Hooks<{ readonly payload?: unknown }> | boolean;
}

// The graphql-ws client connects again after either, with fresh parameters.
const [FORBIDDEN, TRY_AGAIN_LATER] = [4403, 1013];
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
    const { subscription, subscriptions, installSubscriptionHandlers } = options;
    if (subscription) {
      this.paths.add(options.path ?? '/graphql');
      return { ...options, subscription: this.forMercurius(hooksOf(subscription)) };
    }
    const { 'graphql-ws': graphqlWs, ...others } = subscriptions ?? {};
    if (Object.values(others).some(Boolean) || (installSubscriptionHandlers && !subscriptions))
      throw configurationError(
        'GraphQLModule',
        "Only subscriptions: { 'graphql-ws': … } can be secured. Use that, or secure them yourself and add 'graphql' to unsecuredTransports.",
      );
    return graphqlWs ? { ...options, subscriptions: { 'graphql-ws': this.forApollo(hooksOf(graphqlWs)) } } : options;
  }

  private forApollo(own: Hooks<GraphqlWsContext>): Hooks<GraphqlWsContext> {
    const onConnect = async (context: GraphqlWsContext): Promise<unknown> => {
      const { request, socket } = context.extra;
      const connection = await this.open(request, socket, context.connectionParams);
      if (!connection) return false;
      this.connections.set(connection, connection);
      // Each operation starts from one of these events, and stays in its scope.
      const emit = socket.emit.bind(socket);
      socket.emit = (...event) => scopes.run(connection, () => emit(...event));
      return scopes.run(connection, () => own.onConnect?.(context));
    };
    return { ...own, onConnect };
  }

  /** Mercurius reads a socket in a loop that stays in the scope of its upgrade request. */
  private forMercurius(own: Hooks<{ readonly payload?: unknown }>): Hooks<{ readonly payload?: unknown }> {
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
          this.connections.get(exchange) ?? (await this.open(exchange.request.raw, socket, message.payload));
        if (!connection) return false;
        this.connections.set(exchange, connection);
        exchange.caller = connection.authentication;
        return own.onConnect ? own.onConnect(message) : true;
      },
    };
  }

  private async open(request: IncomingMessage, socket: Socket, parameters: unknown): Promise<Connection | undefined> {
    try {
      const connection = await this.connect(request, () => tokenIn(parameters));
      if (socket.readyState !== OPEN) return undefined;
      socket.once('close', () => connection.stopWatching());
      connection.watch(() => socket.close(FORBIDDEN, 'connection_expired'));
      return connection;
    } catch (error) {
      const exception = error as SecurityException;
      socket.close(exception.getStatus() < 500 ? FORBIDDEN : TRY_AGAIN_LATER, exception.code.slice(0, 100));
      return undefined;
    }
  }
}

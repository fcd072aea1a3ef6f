import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import {
  configurationError,
  hasMethod,
  type MethodPolicy,
  scopes,
  type SecurityException,
} from 'nest-security/security-core';
import { bodyOf } from './call-errors.js';
import { type Connection, isOutage, TRY_AGAIN_LATER } from './connection.js';
import type { Handshake } from './handshakes.js';
import { tokenIn } from './tokens.js';

/** Rules cannot be compiled before the application has started. */
type Policy = () => MethodPolicy;

/**
 * Authenticates a handshake and holds it to these rules. With none, the caller must be authenticated.
 * @param path - the server's own, if it has one.
 * @throws {@link SecurityException}
 */
export type Connect = (
  handshake: Handshake,
  path: string | undefined,
  policies: readonly Policy[],
) => Promise<Connection>;

interface WsClient {
  close(code: number, reason: string): void;
  once(event: 'close', listener: () => void): void;
}

interface WsServer {
  /** Set by Nest's adapter. */
  readonly path?: string;
  readonly options?: { readonly path?: string | null; readonly noServer?: boolean };
  handleUpgrade(
    request: IncomingMessage,
    socket: Duplex,
    head: Buffer,
    done: (client: WsClient, request: IncomingMessage) => void,
  ): void;
}

interface IoClient {
  readonly request: IncomingMessage;
  readonly handshake: { readonly auth: unknown };
  readonly conn: { close(): void };
  disconnect(): void;
  once(event: 'disconnect', listener: () => void): void;
}

interface IoNamespace {
  readonly server: IoServer;
  use(middleware: (client: IoClient, next: (error?: Error) => void) => void): void;
  prependListener(event: 'connection', listener: (client: IoClient) => void): void;
  on(event: 'new_namespace', listener: (namespace: IoNamespace) => void): void;
  listeners(event: 'connection'): unknown[];
  emitReserved(event: string, ...args: object[]): unknown;
}

interface IoServer {
  readonly sockets: IoNamespace;
  readonly _nsps: ReadonlyMap<string, IoNamespace>;
  path(): string;
  readonly _opts?: { readonly connectionStateRecovery?: { readonly skipMiddlewares?: boolean } };
}

const POLICY_VIOLATION = 1008;

/** Stands at the door of the gateways' servers, so that a client whom no rule admits hears no broadcast either. */
export class Gateways {
  readonly connections = new WeakMap<object, Connection>();
  /** By server or namespace, the rules of the gateways that share it. */
  private readonly doors = new WeakMap<object, Policy[]>();

  constructor(private readonly connect: Connect) {}

  /** @param policy - that of the gateway's `handleConnection`, whether or not it has one. */
  attach(server: object, policy: Policy, name: string): void {
    if (hasMethod(server, 'handleUpgrade')) this.guardWs(server as WsServer).push(policy);
    else if (hasMethod(server, 'use') && hasMethod(server, 'to')) this.guardIo(server, name).push(policy);
    else
      throw configurationError(
        name,
        "Its adapter is neither socket.io nor ws. Secure it yourself, and add 'ws' to unsecuredTransports.",
      );
  }

  private door(server: object, guard: (policies: readonly Policy[]) => void): Policy[] {
    if (!this.doors.has(server)) guard(this.doors.set(server, []).get(server)!);
    return this.doors.get(server)!;
  }

  private guardWs(server: WsServer): Policy[] {
    return this.door(server, (policies) => {
      // One that listens by itself and has no path answers at every path.
      const path = server.path ?? server.options?.path ?? (server.options?.noServer === false ? '/' : undefined);
      const upgrade = server.handleUpgrade.bind(server);
      server.handleUpgrade = (request, socket, head, done) => {
        socket.on('error', () => socket.destroy());
        const accept = (connection: Connection): void =>
          upgrade(request, socket, head, (client) => {
            this.connections.set(client, connection);
            client.once('close', () => connection.stopWatching());
            connection.watch((reason) =>
              client.close(isOutage(reason) ? TRY_AGAIN_LATER : POLICY_VIOLATION, reason.code),
            );
            scopes.run(connection, done, client, request);
          });
        this.connect({ request, findToken: () => undefined }, path, policies)
          .then(accept, (exception: SecurityException) => refuseUpgrade(socket, exception))
          .catch(() => socket.destroy());
      };
    });
  }

  private guardIo(given: object, name: string): Policy[] {
    const namespace = ('server' in given ? given : (given as IoServer).sockets) as IoNamespace;
    const { sockets: root, _nsps: all, _opts: { connectionStateRecovery: recovery } = {} } = namespace.server;
    if (recovery && recovery.skipMiddlewares !== false)
      throw configurationError(
        name,
        'A recovered client would not be authenticated. Set connectionStateRecovery.skipMiddlewares to false.',
      );
    // Namespaces that are no gateway's are closed too, such as the main one, which always exists.
    if (!this.doors.has(root)) {
      for (const each of all.values()) this.adopt(each);
      root.on('new_namespace', (each) => this.adopt(each));
    }
    return this.guardNamespace(namespace);
  }

  private adopt(namespace: IoNamespace): void {
    // The application's middleware may go on in any context, even another client's.
    const emit = namespace.emitReserved.bind(namespace);
    namespace.emitReserved = (event, ...args) => {
      const connection = this.connections.get(args[0]!);
      return connection ? scopes.run(connection, emit, event, ...args) : emit(event, ...args);
    };
    // A dynamic namespace has got its parent's door.
    if (!namespace.listeners('connection').includes(this.watchIo)) this.guardNamespace(namespace);
  }

  private guardNamespace(namespace: IoNamespace): Policy[] {
    return this.door(namespace, (policies) => {
      namespace.use((client, next) => {
        const accept = (connection: Connection): void => {
          this.connections.set(client, connection);
          scopes.run(connection, next);
        };
        const refuse = (exception: SecurityException) =>
          next(Object.assign(new Error(exception.message), { data: bodyOf(exception) }));
        const handshake = { request: client.request, findToken: () => tokenIn(client.handshake.auth) };
        // The server also answers at every path that starts with its own.
        void this.connect(handshake, `${namespace.server.path()}/`, policies).then(accept, refuse);
      });
      // Only now, since a later middleware may still refuse.
      namespace.prependListener('connection', this.watchIo);
    });
  }

  private readonly watchIo = (client: IoClient): void => {
    const connection = this.connections.get(client);
    client.once('disconnect', () => connection?.stopWatching());
    // A client comes back by itself after a lost transport, but not after a disconnect.
    connection?.watch((reason) => (isOutage(reason) ? client.conn.close() : client.disconnect()));
  };
}

function refuseUpgrade(socket: Duplex, exception: SecurityException): void {
  const [status, body] = [exception.getStatus(), JSON.stringify(bodyOf(exception))];
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: application/json`;
  socket.end(`${head}\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`, () => socket.destroy());
}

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
import type { Connection } from './connection.js';
import { tokenIn } from './tokens.js';

/** Rules cannot be compiled before the application has started. */
type Policy = () => MethodPolicy;

/**
 * Authenticates a handshake and holds it to these rules. With none, the caller must be authenticated.
 * @throws {@link SecurityException}
 */
export type Connect = (
  request: IncomingMessage,
  findToken: () => string | undefined,
  policies: readonly Policy[],
) => Promise<Connection>;

interface WsClient {
  close(code: number, reason: string): void;
  once(event: 'close', listener: () => void): void;
}

interface WsServer {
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
  disconnect(): void;
  once(event: 'disconnect', listener: () => void): void;
}

interface IoNamespace {
  readonly server: IoServer;
  use(middleware: (client: IoClient, next: (error?: Error) => void) => void): void;
  prependListener(event: 'connection', listener: (client: IoClient) => void): void;
}

interface IoServer {
  readonly sockets: IoNamespace;
  readonly _opts?: { readonly connectionStateRecovery?: { readonly skipMiddlewares?: boolean } };
}

const POLICY_VIOLATION = 1008;

/** Stands at the door of the gateways' servers, so that a client whom no rule admits hears no broadcast either. */
export class Gateways {
  readonly connections = new WeakMap<object, Connection>();
  /** By server or namespace, the rules of the gateways that share it. */
  private readonly doors = new Map<object, Policy[]>();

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
      const upgrade = server.handleUpgrade.bind(server);
      server.handleUpgrade = (request, socket, head, done) => {
        socket.on('error', () => socket.destroy());
        const accept = (connection: Connection): void =>
          upgrade(request, socket, head, (client) => {
            this.connections.set(client, connection);
            client.once('close', () => connection.stopWatching());
            connection.watch(() => client.close(POLICY_VIOLATION, 'connection_expired'));
            scopes.run(connection, done, client, request);
          });
        this.connect(request, () => undefined, policies)
          .then(accept, (exception: SecurityException) => refuseUpgrade(socket, exception))
          .catch(() => socket.destroy());
      };
    });
  }

  private guardIo(given: object, name: string): Policy[] {
    const namespace = ('server' in given ? given : (given as IoServer).sockets) as IoNamespace;
    const { sockets: root, _opts: { connectionStateRecovery: recovery } = {} } = namespace.server;
    if (recovery && recovery.skipMiddlewares !== false)
      throw configurationError(
        name,
        'A recovered client would not be authenticated. Set connectionStateRecovery.skipMiddlewares to false.',
      );
    // The main namespace exists even if no gateway is on it.
    this.guardNamespace(root);
    return this.guardNamespace(namespace);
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
        void this.connect(client.request, () => tokenIn(client.handshake.auth), policies).then(accept, refuse);
      });
      // Only now, since a later middleware may still refuse.
      namespace.prependListener('connection', (client) => {
        const connection = this.connections.get(client);
        client.once('disconnect', () => connection?.stopWatching());
        connection?.watch(() => client.disconnect());
      });
    });
  }
}

function refuseUpgrade(socket: Duplex, exception: SecurityException): void {
  const [status, body] = [exception.getStatus(), JSON.stringify(bodyOf(exception))];
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: application/json`;
  socket.end(`${head}\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`, () => socket.destroy());
}

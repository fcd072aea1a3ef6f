import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { HttpException } from '@nestjs/common';
import { Client, type Entry, ResultCodeError, type SearchOptions } from 'ldapts';
import {
  AuthenticationServiceException,
  describeError,
  isLoopback,
  option,
  type OptionEntries,
  type ReportFault,
} from 'nest-security/security-core';

/** How a directory is reached. */
export interface LdapConnectionOptions {
  /** `ldaps://host` or `ldap://host:port`, with no base DN. */
  readonly url: string;
  /**
   * Upgrades an `ldap:` connection before anything is sent.
   * @defaultValue false
   */
  readonly startTls?: boolean;
  /** For a private certificate authority: `{ ca }`. */
  readonly tls?: ConnectionOptions;
  /**
   * Allows `ldap:` without StartTLS beyond loopback. Passwords then cross the network in the clear.
   * @defaultValue false
   */
  readonly allowInsecureConnection?: boolean;
  /**
   * For the whole of one login.
   * @defaultValue 10
   */
  readonly timeoutSeconds?: number;
}

export const connectionEntries: OptionEntries<LdapConnectionOptions> = {
  url: option.refined<string>(option.identifier, (url) =>
    /^ldaps?:\/\/[^/?#@]+\/?$/.test(url) && URL.canParse(url)
      ? undefined
      : 'Expected ldaps://host or ldap://host:port, with no base DN.',
  ),
  startTls: option.flag,
  tls: option.accepting('an object', (value) => typeof value === 'object' && value !== null),
  allowInsecureConnection: option.flag,
  timeoutSeconds: option.number({ min: 0.01, max: 3600 }),
};

export function checkConnection(
  { url, startTls, tls, allowInsecureConnection }: LdapConnectionOptions,
  fault: ReportFault,
): void {
  const { protocol, hostname } = new URL(url);
  if (protocol === 'ldaps:')
    return startTls ? fault('ldaps: is TLS from the start. Leave this out.', 'startTls') : undefined;
  if (startTls) return;
  if (tls) fault('It has no effect without ldaps: or startTls.', 'tls');
  if (!allowInsecureConnection && !isLoopback(hostname))
    fault(
      'Passwords would cross the network in the clear. Use ldaps:, or set startTls or allowInsecureConnection.',
      'url',
    );
}

// invalidCredentials, and what some servers say of an entry that has no password, is not there, has an odd name, or is locked.
const REFUSED_BIND = [49, 48, 32, 34, 19];

/** One login's connection. */
export class LdapConnection {
  private constructor(private readonly client: Client) {}

  /** Any failure of the directory is a 503, and never a wrong password. */
  static async use<T>(options: LdapConnectionOptions, work: (connection: LdapConnection) => Promise<T>): Promise<T> {
    const { url, startTls, timeoutSeconds = 10 } = options;
    const { protocol, hostname, port } = new URL(url);
    const host = hostname.replace(/^\[|\]$/g, '');
    const isSecure = protocol === 'ldaps:';
    const place = { host, port: Number(port) || (isSecure ? 636 : 389) };
    const tls = { ...(!isIP(host) && { servername: host }), ...options.tls, host };

    let socket: Socket | undefined;
    // The library would connect again by itself, and then without StartTLS.
    const open = (): Socket => {
      if (socket) throw new Error('The directory closed the connection.');
      return (socket = isSecure ? connectTls({ ...tls, ...place }) : connect(place));
    };
    const client = new Client({ url, [isSecure ? 'createSecureConnection' : 'createConnection']: open });
    let timer: NodeJS.Timeout | undefined;
    const timeout = new Promise<never>((_, reject) => {
      timer = setTimeout(
        () => reject(new Error(`No answer came within ${timeoutSeconds} s (timeoutSeconds).`)),
        timeoutSeconds * 1000,
      );
    });
    const run = async (): Promise<T> => {
      if (startTls) await client.startTLS(tls);
      return work(new LdapConnection(client));
    };

    try {
      return await Promise.race([run(), timeout]);
    } catch (error) {
      if (error instanceof HttpException) throw error;
      throw new AuthenticationServiceException(`${url}: ${describeError(error)}`, { code: 'directory_unavailable' });
    } finally {
      clearTimeout(timer);
      // Not awaited, since a peer that has stalled would never let it finish.
      client.unbind().catch(() => {});
      setImmediate(() => socket?.destroy());
    }
  }

  /** @returns the directory's reason if it refuses these credentials, and `undefined` if it takes them. */
  async bind(name: string, password: string): Promise<string | undefined> {
    try {
      await this.client.bind(name, password);
      return undefined;
    } catch (error) {
      if (error instanceof ResultCodeError && REFUSED_BIND.includes(error.code)) return error.message;
      throw error;
    }
  }

  async search(base: string, options: SearchOptions): Promise<Entry[]> {
    return (await this.client.search(base, options)).searchEntries;
  }

  /** @returns `undefined` if there is none. */
  async searchOne(base: string, options: SearchOptions): Promise<Entry | undefined> {
    const [entry, second] = await this.search(base, { ...options, sizeLimit: 2 });
    if (second) throw new Error('The search for a user found several entries. Make its filter narrower.');
    return entry;
  }
}

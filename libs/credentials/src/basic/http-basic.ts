import { type Awaitable, option, type OptionSchema } from 'nest-security/security-core';
import {
  type AuthenticationEntryPoint,
  headerValues,
  isNavigation,
  mayUseAmbientCredentials,
  realmSchema,
  type SecurityExchange,
  type SecurityFilter,
  type SecurityRequest,
  type SecurityResponse,
} from 'nest-security/security-web';
import { malformedCredentials, type ThrottledPasswordAuthenticator } from '../attempts/password-authenticator.js';

/** HTTP Basic (RFC 7617). The password comes with every request, and is hashed each time. */
export interface HttpBasicOptions {
  /**
   * Sent in `WWW-Authenticate`.
   * @defaultValue 'Realm'
   */
  readonly realm?: string;
}

export const httpBasicSchema: OptionSchema = option.object<HttpBasicOptions>({ realm: realmSchema });

const SCHEME = /^basic(?: +|$)/i;
const BASE64 = /^(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}(?:==)?|[A-Za-z\d+/]{3}=?)?$/;

const hasBasic = ({ headers }: SecurityRequest): boolean => SCHEME.test(headers.authorization ?? '');

export class HttpBasic implements SecurityFilter, AuthenticationEntryPoint {
  private readonly challenge: string;

  /** @param isBesideBearer - if so, only a browser, or a caller who tried Basic, is asked for it. */
  constructor(
    { realm = 'Realm' }: HttpBasicOptions,
    private readonly isBesideBearer: boolean,
    private readonly passwords: ThrottledPasswordAuthenticator,
  ) {
    this.challenge = `Basic realm="${realm}", charset="UTF-8"`;
  }

  doFilter(exchange: SecurityExchange): Awaitable<void> {
    if (hasBasic(exchange.request) && mayUseAmbientCredentials(exchange)) return this.authenticate(exchange);
  }

  commence({ request }: SecurityExchange): SecurityResponse | undefined {
    const { authorization, 'sec-fetch-dest': destination, 'x-requested-with': requestedWith } = request.headers;
    if (this.isBesideBearer && !hasBasic(request) && (authorization !== undefined || !isNavigation(request)))
      return undefined;
    // The challenge would make the browser open its own dialog over the page.
    const isByScript = requestedWith !== undefined || (destination === 'empty' && !isNavigation(request));
    return isByScript ? { status: 401 } : { status: 401, headers: { 'WWW-Authenticate': this.challenge } };
  }

  private async authenticate(exchange: SecurityExchange): Promise<void> {
    const [header, second] = headerValues(exchange.request, 'authorization');
    if (second !== undefined) throw malformedCredentials('Send one Authorization header');
    const text = decode(header!.replace(SCHEME, ''));
    const colon = text.indexOf(':');
    if (colon === -1) throw malformedCredentials('The Basic credentials have no colon');
    exchange.authenticateAs(await this.passwords.authenticateIn(exchange, text.slice(0, colon), text.slice(colon + 1)));
  }
}

/** Strictly, since Node would skip what it cannot read, and two different passwords could come out alike. */
function decode(base64: string): string {
  if (!BASE64.test(base64)) throw malformedCredentials('The Basic credentials are not Base64');
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(Buffer.from(base64, 'base64'));
  } catch {
    throw malformedCredentials('The Basic credentials are not UTF-8');
  }
}

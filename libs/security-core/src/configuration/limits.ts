import { option, type OptionSchema } from './option-schemas.js';

/** Bounds on what callers and providers can make the application do. */
export interface SecurityLimits {
  /**
   * The longest bearer token. Node's own limit on all headers, 16 KiB unless raised, comes first.
   * @defaultValue 32768
   */
  readonly tokenBytes?: number;
  /**
   * The size of a provider's reply.
   * @defaultValue 1048576
   */
  readonly providerReplyBytes?: number;
  /**
   * The keys in one JWK set.
   * @defaultValue 100
   */
  readonly keysPerSet?: number;
  /**
   * How long fetched keys count as current, and so how long a withdrawn key may still verify tokens.
   * @defaultValue 300
   */
  readonly keyCacheSeconds?: number;
  /**
   * The least time between two fetches caused by tokens that no known key verifies, and the longest pause between
   * retries while the provider is out of reach.
   * @defaultValue 5
   */
  readonly keyRefetchSeconds?: number;
  /**
   * How long after `keyCacheSeconds` the last good keys still verify tokens while the provider is out of reach.
   * A key that the provider withdraws in that time stays trusted.
   * @defaultValue 3600
   */
  readonly staleKeysSeconds?: number;
  /**
   * The tenants whose keys and settings are kept ready. One that drops out loads again with its next token.
   * @defaultValue 10000
   */
  readonly cachedTenants?: number;
  /**
   * Bounds three caches, each by itself: JWTs whose signature is verified, introspection replies where `cacheTtlSeconds`
   * is set, and the client's tokens that the in-memory store keeps and that no logged-in user would miss.
   * @defaultValue 10000
   */
  readonly cachedTokens?: number;
  /**
   * The DPoP proofs that the in-memory store remembers at one time. Beyond that, new ones get 503.
   * @defaultValue 100000
   */
  readonly replayMarks?: number;
  /**
   * The logged-in sessions that the in-memory store keeps. Beyond that, a login gets 503.
   * @defaultValue 100000
   */
  readonly sessions?: number;
  /**
   * The sessions of anonymous visitors that a store keeps. Beyond that, the oldest goes.
   * @defaultValue 10000
   */
  readonly anonymousSessions?: number;
  /**
   * A login beyond this ends the user's oldest session, or their oldest family of refresh tokens.
   * @defaultValue 100
   */
  readonly sessionsPerUser?: number;
  /**
   * The trips to a provider under way that a store keeps. Beyond that, the oldest goes.
   * @defaultValue 20000
   */
  readonly pendingLogins?: number;
  /**
   * The trips to a provider that one browser may have under way.
   * @defaultValue 10
   */
  readonly pendingLoginsPerBrowser?: number;
  /**
   * How long a user may stay at the provider.
   * @defaultValue 900
   */
  readonly pendingLoginSeconds?: number;
  /**
   * The clients authorized by users that the in-memory store keeps. Beyond that, a new one gets 503.
   * @defaultValue 100000
   */
  readonly authorizedClients?: number;
  /**
   * The families of refresh tokens that the in-memory store keeps. Beyond that, a new one gets 503.
   * @defaultValue 100000
   */
  readonly refreshTokens?: number;
  /**
   * The counts of wrong passwords that a store keeps. Beyond that, a login from a new address gets 503.
   * @defaultValue 100000
   */
  readonly loginCounters?: number;
  /**
   * The longest password, and the longest username.
   * @defaultValue 1024
   */
  readonly passwordBytes?: number;
  /**
   * How long a WebSocket that sends nothing may outlast its session.
   * @defaultValue 30
   */
  readonly connectionCheckSeconds?: number;
  /**
   * The length of an expression.
   * @defaultValue 4096
   */
  readonly expressionCharacters?: number;
  /**
   * The nesting of an expression.
   * @defaultValue 64
   */
  readonly expressionDepth?: number;
  /**
   * The largest form that a filter or endpoint reads.
   * @defaultValue 65536
   */
  readonly formBytes?: number;
}

/** @internal */
export type Limits = Required<SecurityLimits>;

/** @internal */
export const DEFAULT_LIMITS: Limits = {
  tokenBytes: 32 * 1024,
  providerReplyBytes: 1024 * 1024,
  keysPerSet: 100,
  keyCacheSeconds: 300,
  keyRefetchSeconds: 5,
  staleKeysSeconds: 3600,
  cachedTenants: 10_000,
  cachedTokens: 10_000,
  replayMarks: 100_000,
  sessions: 100_000,
  anonymousSessions: 10_000,
  sessionsPerUser: 100,
  pendingLogins: 20_000,
  pendingLoginsPerBrowser: 10,
  pendingLoginSeconds: 900,
  authorizedClients: 100_000,
  refreshTokens: 100_000,
  loginCounters: 100_000,
  passwordBytes: 1024,
  connectionCheckSeconds: 30,
  expressionCharacters: 4096,
  expressionDepth: 64,
  formBytes: 64 * 1024,
};

const count = option.integer({ min: 1, max: 2 ** 31 });

/** @internal */
export const limitsSchema: OptionSchema = option.object<SecurityLimits>({
  tokenBytes: count,
  providerReplyBytes: count,
  keysPerSet: count,
  keyCacheSeconds: option.number({ min: 0.01 }),
  keyRefetchSeconds: option.number({ min: 0.01, max: 86_400 }),
  staleKeysSeconds: option.number({ min: 0 }),
  cachedTenants: count,
  cachedTokens: count,
  replayMarks: count,
  sessions: count,
  anonymousSessions: count,
  sessionsPerUser: count,
  pendingLogins: count,
  pendingLoginsPerBrowser: count,
  pendingLoginSeconds: count,
  authorizedClients: count,
  refreshTokens: count,
  loginCounters: count,
  passwordBytes: count,
  connectionCheckSeconds: option.number({ min: 0.01, max: 86_400 }),
  expressionCharacters: count,
  // Parsing recurses, and this keeps it well inside the call stack.
  expressionDepth: option.number({ min: 1, max: 256 }),
  formBytes: count,
});

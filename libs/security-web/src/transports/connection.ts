import {
  accessTokenOf,
  type Authentication,
  AuthenticationException,
  type MethodPolicy,
  type SecurityEnvironment,
  type SecurityException,
  type SecurityScope,
} from 'nest-security/security-core';
import type { Exchange } from '../chain/exchange.js';
import type { SessionRepository } from '../session/session-repository.js';
import { sessionOf } from '../session/session.js';
import { forCaller } from './call-errors.js';

const ended = (): AuthenticationException =>
  new AuthenticationException('The token has expired, or the session has ended', { code: 'connection_expired' });

export const TRY_AGAIN_LATER = 1013; // RFC 6455's registry of close codes
export const isOutage = (reason: SecurityException): boolean => reason.getStatus() >= 500;

/** The caller of a WebSocket, for as long as their token or session lasts. It is also the scope of the socket's own events. */
export class Connection implements SecurityScope {
  readonly environment: SecurityEnvironment;
  readonly grantedHooks = new Set<MethodPolicy>();
  private caller: Authentication;
  private isOver = false;
  private readonly expiresAt: number;
  private readonly sessionKey: string | undefined;
  /** Not if a filter has put a caller of its own in the place of the session's. */
  private readonly followsSession: boolean;
  private timer: NodeJS.Timeout | undefined;
  private close: ((reason: SecurityException) => void) | undefined;
  private lastCheck: Promise<unknown> = Promise.resolve();

  constructor(
    { caller, provenCaller, environment }: Exchange,
    private readonly sessions: SessionRepository,
  ) {
    const exp = accessTokenOf(provenCaller)?.claims.exp;
    this.environment = environment;
    this.caller = caller!;
    this.expiresAt = typeof exp === 'number' ? exp * 1000 : Infinity;
    this.sessionKey = sessionOf(provenCaller)?.key;
    this.followsSession = caller === provenCaller;
  }

  get authentication(): Authentication | undefined {
    return this.isOver || Date.now() >= this.expiresAt ? undefined : this.caller;
  }

  /** Looks from time to time, since a client that only listens sends nothing that we could refuse. */
  watch(close: (reason: SecurityException) => void): void {
    clearTimeout(this.timer);
    this.close = close;
    if (this.isOver || (this.expiresAt === Infinity && !this.sessionKey)) return;
    const wait = Math.min(this.expiresAt - Date.now(), this.environment.limits.connectionCheckSeconds * 1000);
    const look = () =>
      void this.current().then(
        // The socket may have closed meanwhile.
        () => this.close && this.watch(close),
        (error: unknown) => this.end(forCaller(error, undefined, this.environment)),
      );
    this.timer = setTimeout(look, Math.max(wait, 1)).unref();
  }

  /** One check at a time, so that messages keep their order. @throws {@link AuthenticationException} */
  current(): Promise<Authentication> {
    const check = this.lastCheck.then(() => this.check());
    this.lastCheck = check.catch(() => {});
    return check;
  }

  /** With no look at the store. */
  lastKnown(): Authentication {
    if (this.authentication) return this.caller;
    const reason = ended();
    this.end(reason);
    throw reason;
  }

  /** When the socket has closed. What it sent before still counts. */
  stopWatching(): void {
    clearTimeout(this.timer);
    this.close = undefined;
    this.lastCheck = this.lastCheck.then(() => (this.isOver = true));
  }

  private async check(): Promise<Authentication> {
    const caller = this.lastKnown();
    if (!this.sessionKey) return caller;
    const user = (await this.sessions.find(this.sessionKey))?.authentication;
    if (!user) this.isOver = true;
    else if (this.followsSession) this.caller = user;
    return this.lastKnown();
  }

  private end(reason: SecurityException): void {
    const { close } = this;
    this.isOver = true;
    this.stopWatching();
    // After the refusal has been sent.
    if (close) setImmediate(close, reason);
  }
}

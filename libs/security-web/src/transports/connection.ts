import {
  accessTokenOf,
  type Authentication,
  AuthenticationException,
  type SecurityEnvironment,
  type SecurityScope,
} from 'nest-security/security-core';
import type { SessionRepository } from '../session/session-repository.js';
import { sessionOf } from '../session/session.js';

const ended = (): AuthenticationException =>
  new AuthenticationException('The token has expired, or the session has ended', { code: 'connection_expired' });

/** The caller of a WebSocket, for as long as their token or session lasts. It is also the scope of the socket's own events. */
export class Connection implements SecurityScope {
  private isOver = false;
  private readonly expiresAt: number;
  private timer: NodeJS.Timeout | undefined;
  private close: (() => void) | undefined;
  private lastCheck: Promise<unknown> = Promise.resolve();

  constructor(
    private caller: Authentication,
    private readonly sessions: SessionRepository,
    readonly environment: SecurityEnvironment,
  ) {
    const exp = accessTokenOf(caller)?.claims.exp;
    this.expiresAt = typeof exp === 'number' ? exp * 1000 : Infinity;
  }

  get authentication(): Authentication | undefined {
    return this.isOver || Date.now() >= this.expiresAt ? undefined : this.caller;
  }

  /** Looks from time to time, since a client that only listens sends nothing that we could refuse. */
  watch(close: () => void): void {
    this.close = close;
    if (this.isOver || (this.expiresAt === Infinity && !sessionOf(this.caller))) return;
    const wait = Math.min(this.expiresAt - Date.now(), this.environment.limits.connectionCheckSeconds * 1000);
    const look = () =>
      void this.current().then(
        () => this.watch(close),
        () => this.end(),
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
    this.end();
    throw ended();
  }

  /** When the socket has closed. What it sent before still counts. */
  stopWatching(): void {
    clearTimeout(this.timer);
    this.close = undefined;
    this.lastCheck = this.lastCheck.then(() => (this.isOver = true));
  }

  private async check(): Promise<Authentication> {
    const reference = sessionOf(this.lastKnown());
    if (!reference) return this.caller;
    const user = (await this.sessions.find(reference.key))?.authentication;
    if (user) this.caller = user;
    else this.isOver = true;
    return this.lastKnown();
  }

  private end(): void {
    const { close } = this;
    this.isOver = true;
    this.stopWatching();
    // After the refusal has been sent.
    if (close) setImmediate(close);
  }
}

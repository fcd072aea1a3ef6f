import { Injectable } from '@nestjs/common';
import { type Authentication, isRandomSecret, keyOf, randomSecret, scopes } from 'nest-security/security-core';
import { Exchange } from '../chain/exchange.js';
import type { SecurityExchange } from '../chain/security-filter.js';
import { ownCookies } from '../cookies/browser-cookies.js';
import type { SessionSettings } from './session-options.js';
import { type SessionEnd, SessionRepository } from './session-repository.js';
import type { Session } from './session.js';

// The idle timeout is moved on at most this often, so that most requests only read.
const TOUCH_EVERY_MS = 60_000;

/** @internal */
export interface NewSession {
  readonly authentication?: Authentication;
  readonly tags?: readonly string[];
  readonly attributes?: Session['attributes'];
  /** Runs before the browser learns of the session. If it fails, there is none. */
  readonly prepare?: (session: Session) => Promise<void>;
}

/**
 * Ties sessions to browsers, by their cookie.
 * @internal
 */
@Injectable()
export class BrowserSessions {
  /** A page's many requests move its timeout on once. */
  private readonly beingTouched = new Set<string>();

  constructor(private readonly repository: SessionRepository) {}

  /** The request that the running code serves, until its response has ended. */
  get currentExchange(): SecurityExchange | undefined {
    const exchange = Exchange.behind(scopes.getStore());
    return exchange?.response.writableEnded === false ? exchange : undefined;
  }

  areOnFor(exchange: SecurityExchange): boolean {
    return (exchange as Exchange).sessionSettings !== undefined;
  }

  sameSiteIn(exchange: SecurityExchange): SessionSettings['sameSite'] | undefined {
    return (exchange as Exchange).sessionSettings?.sameSite;
  }

  of(exchange: SecurityExchange | undefined): Session | undefined {
    return (exchange as Exchange | undefined)?.session;
  }

  /** The session filter's work. An id that we did not issue, or whose session has ended, is no session. */
  resume(exchange: Exchange, settings: SessionSettings): Promise<void> | undefined {
    exchange.sessionSettings = settings;
    const id = ownCookies.get(exchange.request, settings.cookieName);
    return isRandomSecret(id) ? this.load(exchange, keyOf(settings.cookieName, id)) : undefined;
  }

  /** Always with a new id, so that one which was planted in the browser is worth nothing (session fixation). */
  async start(exchange: SecurityExchange, { authentication, tags = [], attributes = {}, prepare }: NewSession) {
    const { request, sessionSettings, session: earlier } = exchange as Exchange;
    const { cookieName, sameSite, idleTimeoutSeconds, absoluteTimeoutSeconds } = sessionSettings!;
    const [id, now] = [randomSecret(), Date.now()];
    const session = await this.repository.create({
      // With the name, so that an id is worth nothing in a chain that has a cookie of its own.
      key: keyOf(cookieName, id),
      authentication,
      createdAt: now,
      lastAccessedAt: now,
      expiresAt: now + absoluteTimeoutSeconds * 1000,
      idleSeconds: idleTimeoutSeconds,
      csrfSecret: randomSecret(),
      remoteAddress: request.remoteAddress,
      userAgent: request.headers['user-agent']?.slice(0, 256),
      tags,
      attributes,
    });
    try {
      await prepare?.(session);
      if (earlier) await this.repository.end(earlier.key, 'replaced');
    } catch (error) {
      await this.repository.end(session.key, 'ended').catch(() => {});
      throw error;
    }
    ownCookies.set(exchange, cookieName, id, { sameSite });
    this.adopt(exchange, session);
    return session;
  }

  async end(given: SecurityExchange, how: SessionEnd): Promise<void> {
    const exchange = given as Exchange;
    const { session, sessionSettings } = exchange;
    if (!session) return;
    await this.repository.end(session.key, how);
    ownCookies.remove(exchange, sessionSettings!.cookieName, sessionSettings!.sameSite);
    exchange.dropSession();
  }

  adopt(exchange: SecurityExchange, session: Session): void {
    (exchange as Exchange).session = session;
    if (session.authentication) exchange.authenticateAs(session.authentication);
  }

  private async load(exchange: Exchange, key: string): Promise<void> {
    let session = await this.repository.find(key);
    const now = Date.now();
    const isStale = session && now - session.lastAccessedAt >= Math.min(TOUCH_EVERY_MS, session.idleSeconds * 100);
    if (isStale && !this.beingTouched.has(key)) {
      this.beingTouched.add(key);
      session = await this.repository.update(key, { lastAccessedAt: now }).finally(() => this.beingTouched.delete(key));
    }
    if (session) this.adopt(exchange, session);
  }
}

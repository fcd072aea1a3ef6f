import { Injectable } from '@nestjs/common';
import {
  type Authentication,
  describeError,
  LOCK_WAIT_SECONDS,
  RecordIndex,
  Records,
  SecurityEnvironment,
  userTag,
} from 'nest-security/security-core';
import { SessionCodec } from './session-codec.js';

import { endOf, type Session, withSession } from './session.js';

type StoredSession = Omit<Session, 'key' | 'authentication'> & { readonly authentication?: unknown };

/**
 * `replaced` is by a new login in the same browser; `ended` is from elsewhere, as by an administrator or the provider.
 * @internal
 */
export type SessionEnd = 'logout' | 'replaced' | 'ended';

// A session has several tags, and they stay until its absolute timeout even if it idles out sooner.
const TAGS_PER_SESSION = 10;

/**
 * Sessions in the store. Each change reads the session again under its lock, so none brings an ended session back.
 * @internal
 */
@Injectable()
export class SessionRepository {
  // Two kinds, so that anonymous visitors can never take the room of a logged-in user.
  private readonly ofUsers: Records<StoredSession>;
  private readonly ofVisitors: Records<StoredSession>;
  private readonly index: RecordIndex;
  private readonly endListeners: ((session: Session, how: SessionEnd) => Promise<void>)[] = [];

  constructor(
    private readonly environment: SecurityEnvironment,
    private readonly codec: SessionCodec,
  ) {
    const { sessions, anonymousSessions } = environment.limits;
    this.ofUsers = new Records(environment, { name: 'session', maxRecords: sessions, evictable: false }, 1);
    this.ofVisitors = new Records(
      environment,
      { name: 'anonymous-session', maxRecords: anonymousSessions, evictable: true, anonymous: true },
      1,
    );
    this.index = new RecordIndex(environment, {
      name: 'session-index',
      maxRecords: sessions * TAGS_PER_SESSION,
      evictable: false,
    });
  }

  /** The listener tidies up after a session. Its failure is logged, since the session is gone by then. */
  onEnd(listener: (session: Session, how: SessionEnd) => Promise<void>): void {
    this.endListeners.push(listener);
  }

  async find(key: string): Promise<Session | undefined> {
    const stored = await this.read(key);
    return stored && this.open(key, stored);
  }

  async findByTag(tag: string): Promise<Session[]> {
    const sessions = await Promise.all((await this.index.list(tag)).map(({ key }) => this.find(key)));
    return sessions.filter((session) => session !== undefined);
  }

  /** @returns the session as later requests will see it. */
  async create({ key, authentication, ...rest }: Session): Promise<Session> {
    const ownTag = authentication && userTag(authentication);
    const tags = ownTag ? [ownTag, userTag(authentication.name), ...rest.tags] : [];
    const stored = { ...rest, tags, authentication: authentication && this.codec.encode(authentication) };

    const earlier = await Promise.all(tags.map((tag) => this.index.add(tag, { key, expiresAt: stored.expiresAt })));
    await this.write(key, stored);
    for (const [at, tag] of tags.entries()) {
      const keys = earlier[at]!.map((entry) => entry.key);
      if (keys.length >= this.environment.limits.sessionsPerUser) await this.trim(tag, keys, tag === ownTag);
    }
    return this.open(key, stored)!;
  }

  /** @returns `undefined` if the session has ended. */
  update(
    key: string,
    changes: { readonly lastAccessedAt: number } | { readonly authentication: Authentication },
  ): Promise<Session | undefined> {
    const encoded =
      'authentication' in changes ? { authentication: this.codec.encode(changes.authentication) } : changes;
    return this.underLock(key, async (records) => {
      const current = await records.get(key);
      if (!current || endOf(current) <= Date.now()) return undefined;
      const stored = { ...current, ...encoded };
      await this.write(key, stored);
      return this.open(key, stored);
    });
  }

  /** @returns whether there was such a session. */
  async end(key: string, how: SessionEnd): Promise<boolean> {
    const stored = await this.underLock(key, (records) => records.take(key));
    if (!stored) return false;

    const session = this.open(key, stored);
    const steps = [
      ...stored.tags.map((tag) => this.index.remove(tag, [key])),
      ...(session ? this.endListeners.map((listener) => listener(session, how)) : []),
    ];
    for (const step of await Promise.allSettled(steps)) {
      if (step.status === 'fulfilled') continue;
      const reason = describeError(step.reason);
      this.environment.log.error('session_cleanup_failed', `A session has ended, but tidying up failed: ${reason}`);
    }
    return true;
  }

  /** Also those that this process cannot open. @returns how many there were. */
  async endByTag(tag: string): Promise<number> {
    const ended = await Promise.all((await this.index.list(tag)).map(({ key }) => this.end(key, 'ended')));
    return ended.filter(Boolean).length;
  }

  /** Forgets the sessions that have idled out, and holds one user to `limits.sessionsPerUser`. */
  private async trim(tag: string, keys: readonly string[], isOneUser: boolean): Promise<void> {
    const { sessionsPerUser } = this.environment.limits;
    const found = await Promise.all(keys.map((key) => this.read(key)));
    // The newest may belong to logins that have yet to write their session.
    const gone = keys.slice(0, -sessionsPerUser).filter((_, at) => !found[at]);
    if (gone.length > 0) await this.index.remove(tag, gone);
    if (!isOneUser) return;
    const live = keys.filter((_, at) => found[at]);
    for (const key of live.slice(0, Math.max(0, live.length + 1 - sessionsPerUser))) await this.end(key, 'ended');
  }

  /** Tries each kind in turn, since a lock guards one record. */
  private async underLock<T>(key: string, work: (records: Records<StoredSession>) => Promise<T | undefined>) {
    const inKind = (records: Records<StoredSession>) => records.withLock(key, LOCK_WAIT_SECONDS, () => work(records));
    return (await inKind(this.ofUsers)) ?? inKind(this.ofVisitors);
  }

  private async read(key: string): Promise<StoredSession | undefined> {
    const stored = (await this.ofUsers.get(key)) ?? (await this.ofVisitors.get(key));
    return stored && endOf(stored) > Date.now() ? stored : undefined;
  }

  private write(key: string, stored: StoredSession): Promise<void> {
    return (stored.authentication ? this.ofUsers : this.ofVisitors).set(key, stored, endOf(stored));
  }

  private open(key: string, stored: StoredSession): Session | undefined {
    try {
      const decoded = this.codec.decode(stored.authentication) as Authentication | undefined;
      return { ...stored, key, authentication: decoded && withSession(decoded, { ...stored, key }) };
    } catch (error) {
      // As none, it keeps nobody from logging in again.
      this.environment.log.error('session_unreadable', `A session counts as none here. ${describeError(error)}`);
      return undefined;
    }
  }
}

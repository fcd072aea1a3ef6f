import { Injectable } from '@nestjs/common';
import {
  type Authentication,
  checkUserReference,
  SecurityContextHolder,
  type UserReference,
  userTag,
} from 'nest-security/security-core';
import { SessionRepository } from './session-repository.js';
import { endOf, sessionOf } from './session.js';

/** One live session of a user. */
export interface SessionInformation {
  /** For {@link SessionRegistry.endSession}. It is not the cookie's value, and is safe to show to the user. */
  readonly sessionId: string;
  /** The session's user. */
  readonly authentication: Authentication;
  /** Whether it is the session of the present caller. */
  readonly isCurrent: boolean;
  /** When the user logged in. */
  readonly createdAt: Date;
  /** Up to a minute behind. */
  readonly lastAccessedAt: Date;
  /** When it ends if no request comes. */
  readonly expiresAt: Date;
  /** As at login. */
  readonly remoteAddress: string | undefined;
  /** As at login. It is the browser's own text: escape it. */
  readonly userAgent: string | undefined;
}

/**
 * Lists and ends sessions, on every instance that shares the store. Inject it anywhere.
 * Here a name alone stands for the users of that name at every provider.
 */
export abstract class SessionRegistry {
  /** Oldest first. */
  abstract getAllSessions(user: UserReference): Promise<SessionInformation[]>;

  /** @returns whether this user had that session. */
  abstract endSession(user: UserReference, sessionId: string): Promise<boolean>;

  /** @returns how many there were. */
  abstract endAllSessions(user: UserReference): Promise<number>;
}

@Injectable()
export class StoreSessionRegistry extends SessionRegistry {
  constructor(private readonly repository: SessionRepository) {
    super();
  }

  async getAllSessions(user: UserReference): Promise<SessionInformation[]> {
    const current = sessionOf(SecurityContextHolder.getContext().authentication);
    return (await this.repository.findByTag(tagOf(user))).map((session) => ({
      sessionId: session.key,
      authentication: session.authentication!,
      isCurrent: session.key === current?.key,
      createdAt: new Date(session.createdAt),
      lastAccessedAt: new Date(session.lastAccessedAt),
      expiresAt: new Date(endOf(session)),
      remoteAddress: session.remoteAddress,
      userAgent: session.userAgent,
    }));
  }

  async endSession(user: UserReference, sessionId: string): Promise<boolean> {
    const isTheirs = (await this.repository.findByTag(tagOf(user))).some(({ key }) => key === sessionId);
    return isTheirs && this.repository.end(sessionId, 'ended');
  }

  async endAllSessions(user: UserReference): Promise<number> {
    return this.repository.endByTag(tagOf(user));
  }
}

const tagOf = (user: UserReference): string => userTag(checkUserReference(user));

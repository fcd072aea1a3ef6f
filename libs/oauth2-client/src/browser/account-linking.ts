import { Injectable } from '@nestjs/common';
import { InsufficientAuthenticationException } from 'nest-security/security-core';
import {
  BrowserSessions,
  hasSkippedGuards,
  publicPath,
  redirectTo,
  type SecurityExchange,
  type SecurityResponse,
  SessionRepository,
} from 'nest-security/security-web';
import { ClientAuthorizationException } from '../authorized-client/client-exceptions.js';
import { ClientSlots, type Owner } from '../authorized-client/client-slots.js';
import type { ClientRegistration } from '../registration/client-registration.js';
import { AuthorizationFlow, type Callback, type Trip } from './authorization-flow.js';
import type { Action } from './redirect-uri.js';

export interface LinkTrip extends Trip {
  /** Who started it. The callback may not show them: a bearer token, for one, does not come along. */
  readonly owner: Owner;
  /** The key of the session in which it started. */
  readonly session: string | undefined;
}

/** A trip that gets tokens for the present caller, and logs nobody in. */
@Injectable()
export class AccountLinking {
  constructor(
    private readonly flow: AuthorizationFlow,
    private readonly slots: ClientSlots,
    private readonly sessions: BrowserSessions,
    private readonly repository: SessionRepository,
  ) {}

  ownerIn(exchange: SecurityExchange, registration: ClientRegistration): Owner {
    return this.slots.ownerOf(registration, callerOf(exchange));
  }

  /** Whether a later request of this caller could find the tokens again. */
  canOwn(exchange: SecurityExchange): boolean {
    const caller = callerOf(exchange);
    return caller ? caller.name !== '' : this.sessions.areOnFor(exchange);
  }

  async start(
    exchange: SecurityExchange,
    registration: ClientRegistration,
    action: Action,
    reason: Omit<Trip, 'purpose'>,
  ): Promise<SecurityResponse> {
    if (!this.canOwn(exchange)) throw new InsufficientAuthenticationException();
    if (!callerOf(exchange) && hasSkippedGuards(exchange)) {
      const detail = 'A Nest guard cannot say who calls this endpoint. Start from a handler that asks for the client.';
      throw new InsufficientAuthenticationException(undefined, { detail });
    }
    const owner = this.ownerIn(exchange, registration);
    const trip: LinkTrip = { ...reason, purpose: 'link', owner, session: this.sessions.of(exchange)?.key };
    return this.flow.start(exchange, registration, action, trip);
  }

  async complete(exchange: SecurityExchange, callback: Callback<LinkTrip>): Promise<SecurityResponse> {
    const { registration: clientRegistration, trip } = callback;
    if (!(await this.isSameCaller(exchange, trip))) {
      const reason = 'Who is signed in has changed since it started. Start again.';
      throw new ClientAuthorizationException(clientRegistration.registrationId, 'principal_changed', reason, {
        status: 400,
      });
    }
    const principal = callerOf(exchange);
    const { stored } = await this.flow.redeem(exchange, callback, principal);

    // Only now does a visitor need a session.
    const hasOwner = trip.owner.user ?? trip.owner.session;
    const owner = hasOwner
      ? trip.owner
      : { session: this.sessions.of(exchange) ?? (await this.sessions.start(exchange, {})) };
    const slot = await this.slots.slotOf({ clientRegistration, principal, attributes: trip.target }, owner);
    await slot.withLock(() => slot.set(stored));
    return redirectTo(publicPath(exchange.request, trip.returnTo ?? '/'));
  }

  /** Or the next person at a shared computer could link their account to the last one's. */
  private async isSameCaller(exchange: SecurityExchange, { owner, session }: LinkTrip): Promise<boolean> {
    const caller = callerOf(exchange);
    if (caller) return caller.name === owner.user?.name && caller.issuer === (owner.user.issuer ?? undefined);
    if (session) return (await this.repository.find(session)) !== undefined;
    return owner.user !== undefined || this.sessions.areOnFor(exchange);
  }
}

function callerOf({ authentication }: SecurityExchange) {
  return authentication?.authenticated ? authentication : undefined;
}

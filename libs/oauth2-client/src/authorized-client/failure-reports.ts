import { AsyncLocalStorage } from 'node:async_hooks';
import { Injectable } from '@nestjs/common';
import { describeError, SecurityEnvironment } from 'nest-security/security-core';
import { ClientSettings } from '../client-settings.js';
import type { OAuth2GrantContext } from '../grants/grant-options.js';
import type { ClientAuthorizationException } from './client-exceptions.js';

const insideHandler = new AsyncLocalStorage<true>();

/** Tells the application's failure handler, without waiting for it. */
@Injectable()
export class FailureReports {
  constructor(
    private readonly settings: ClientSettings,
    private readonly environment: SecurityEnvironment,
  ) {}

  report(
    exception: ClientAuthorizationException,
    { clientRegistration, principal }: Omit<OAuth2GrantContext, 'attributes'>,
  ): void {
    // A handler that uses a failing client would otherwise call itself for ever.
    if (insideHandler.getStore()) return;
    this.settings
      .components()
      .then(
        ({ failureHandler: handler }) =>
          handler &&
          insideHandler.run(true, () => handler.onAuthorizationFailure(exception, { clientRegistration, principal })),
      )
      .catch((error: unknown) => {
        this.environment.log.error(
          'listener_failed',
          `The authorizationFailureHandler failed: ${describeError(error)}`,
        );
      });
  }
}

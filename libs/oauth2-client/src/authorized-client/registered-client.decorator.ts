import { Injectable } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import {
  AccessDeniedException,
  didYouMean,
  Faults,
  scopes,
  SecurityContextHolder,
  SecurityEnvironment,
} from 'nest-security/security-core';
import { securityParameter } from 'nest-security/security-web';
import { ClientSettings } from '../client-settings.js';
import { ClientRegistrations } from '../registration/client-registrations.js';
import { OAuth2AuthorizedClientManager } from './authorized-client-manager.js';
import { loginRegistrationOf } from './client-slots.js';

const NAMED_IDS = 'nest-security:registration-ids';

const managers = new WeakMap<SecurityEnvironment, OAuth2AuthorizedClientManager>();

/**
 * The caller's `OAuth2AuthorizedClient`, with a valid token. If only the user can get one, a page navigation goes to the
 * provider and comes back, and a script gets 401.
 * @param registrationId - by default, the one through which the user logged in.
 */
export function RegisteredOAuth2AuthorizedClient(registrationId?: string): ParameterDecorator {
  const decorate = securityParameter(() => {
    const clientRegistrationId =
      registrationId ?? loginRegistrationOf(SecurityContextHolder.getContext().authentication);
    const environment = scopes.getStore()?.environment;
    const manager = environment && managers.get(environment);
    if (manager && clientRegistrationId !== undefined) return manager.authorize({ clientRegistrationId });
    throw new AccessDeniedException(undefined, {
      detail: manager
        ? '@RegisteredOAuth2AuthorizedClient() has no id, and the caller did not log in through a registration.'
        : '@RegisteredOAuth2AuthorizedClient works in HTTP requests only. Elsewhere, inject the manager.',
    });
  });
  return (target, key, index) => {
    decorate(target, key, index);
    if (registrationId === undefined) return;
    const named: unknown[] = Reflect.getMetadata(NAMED_IDS, target.constructor) ?? [];
    Reflect.defineMetadata(NAMED_IDS, [...named, [key, registrationId]], target.constructor);
  };
}

/** Gives the decorator this application's manager, and checks its ids at start-up. */
@Injectable()
export class RegisteredClientParameters {
  constructor(
    manager: OAuth2AuthorizedClientManager,
    environment: SecurityEnvironment,
    private readonly modules: ModulesContainer,
    private readonly registrations: ClientRegistrations,
    private readonly settings: ClientSettings,
  ) {
    managers.set(environment, manager);
  }

  async onModuleInit(): Promise<void> {
    await this.settings.onModuleInit();
    // A repository may learn of an id later.
    if ((await this.settings.components()).repository) return;

    const known = [...this.registrations.listed.keys()];
    const faults = new Faults();
    for (const { metatype } of [...this.modules.values()].flatMap(({ controllers }) => [...controllers.values()])) {
      const named: [key: string, id: string][] = (metatype && Reflect.getMetadata(NAMED_IDS, metatype)) ?? [];
      for (const [key, id] of named.filter(([, each]) => !known.includes(each))) {
        const remedy = known.length > 0 ? didYouMean(id, known) : 'Add it there.';
        faults.add(`${metatype!.name}.${key}`, `oauth2Client.registrations has no "${id}". ${remedy}`);
      }
    }
    faults.throwIfAny();
  }
}

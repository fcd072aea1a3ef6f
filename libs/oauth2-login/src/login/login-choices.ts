import { type ClientRegistration, type ClientRegistrations, usesBrowser } from 'nest-security/oauth2-client';
import { didYouMean, Faults } from 'nest-security/security-core';
import { type Html, html, publicPath, queryOf, type SecurityExchange } from 'nest-security/security-web';

/** With no scope given, a provider that is known by its issuer alone is asked for an ID token. */
export function scopesForLogin({ scope, provider }: ClientRegistration): readonly string[] {
  return scope.length === 0 && !provider.userInfoUri && (provider.issuerUri ?? provider.discoveryUri)
    ? ['openid']
    : scope;
}

/** The registrations that log users in. */
export class LoginChoices {
  constructor(
    private readonly ids: readonly string[] | undefined,
    private readonly registrations: ClientRegistrations,
    private readonly authorizationPath: string,
  ) {}

  offers(registration: ClientRegistration): boolean {
    return usesBrowser(registration) && this.ids?.includes(registration.registrationId) !== false;
  }

  /** A repository's are known only as far as the options name them. */
  async list(): Promise<ClientRegistration[]> {
    const all = await Promise.all(
      (this.ids ?? [...this.registrations.listed.keys()]).map((id) => this.registrations.find(id)),
    );
    return all.filter((each): each is ClientRegistration => each !== undefined && this.offers(each));
  }

  async links({ request }: SecurityExchange, returnTo: string | undefined): Promise<Html> {
    const items = (await this.list()).map(({ registrationId, clientName }) => {
      const path = this.authorizationPath.replace('{registrationId}', encodeURIComponent(registrationId));
      const href = publicPath(request, path) + queryOf({ continue: returnTo });
      return html`<li><a class="button" href="${href}">Continue with ${clientName}</a></li>`;
    });
    return html`<ul>
      ${items}
    </ul>`;
  }

  /** @throws {@link SecurityConfigurationError} for what would fail at the first login. */
  check(place: string, { hasRepository = false, hasUserService = false, hasOwnPage = false }): void {
    const faults = new Faults();
    const listed = [...this.registrations.listed.values()].filter(usesBrowser);
    const known = listed.map(({ registrationId }) => registrationId);

    if (hasRepository && !this.ids && !hasOwnPage)
      faults.add(place, 'The login page cannot list a repository. Set registrations, or a loginPage of your own.');
    if (!hasRepository && known.length === 0)
      faults.add(place, 'It needs a registration with the authorization_code grant in oauth2Client.registrations.');
    for (const id of hasRepository || known.length === 0 ? [] : (this.ids ?? [])) {
      if (!known.includes(id))
        faults.add(
          `${place}.registrations`,
          `No authorization_code registration is called "${id}". ${didYouMean(id, known)}`,
        );
    }

    for (const registration of listed.filter((each) => this.offers(each))) {
      const { issuerUri, discoveryUri, userInfoUri } = registration.provider;
      if (issuerUri ?? discoveryUri) continue;
      const at = `oauth2Client.registrations.${registration.registrationId}.provider`;
      if (registration.scope.includes('openid'))
        faults.add(at, "An ID token's issuer is always checked. Set issuerUri.");
      else if (!userInfoUri && !hasUserService) faults.add(at, 'A login without the scope openid needs userInfoUri.');
    }
    faults.throwIfAny();
  }
}

import type { KeyObject } from 'node:crypto';
import { checkPreset, createJwtEncoder, presetIssuer, presetOption, readKey } from 'nest-security/oauth2-core';
import { option } from 'nest-security/security-core';
import type { ClientRegistrationOptions } from './client-registration.js';
import { type ClientPreset, NAMED_PROVIDERS } from './named-providers.js';

const PROFILE = ['openid', 'profile', 'email'];

/**
 * Registrations for providers that need more than a name. For the others, set `provider` to `'google'`, `'github'` or
 * `'facebook'`.
 *
 * @example
 * ```ts
 * registrations: { sso: { ...ClientPresets.keycloak({ url: 'https://sso.example', realm: 'shop' }), clientId, clientSecret } }
 * ```
 */
export class ClientPresets {
  private constructor() {}

  /**
   * A whole registration, which signs a short-lived secret for each call.
   * @param options - `clientId` is the Services ID, and `privateKey` the content of the `.p8` file.
   */
  static apple(options: {
    readonly clientId: string;
    readonly teamId: string;
    readonly keyId: string;
    readonly privateKey: string | Uint8Array | KeyObject;
  }): ClientRegistrationOptions {
    const { identifier } = option;
    const entries = { clientId: identifier, teamId: identifier, keyId: identifier, privateKey: option.key };
    checkPreset('ClientPresets.apple', options, entries, 'clientId', 'teamId', 'keyId', 'privateKey');
    const { clientId, teamId, keyId: kid } = options;
    const { signing } = readKey(
      { privateKey: options.privateKey, algorithm: 'ES256' },
      'ClientPresets.apple.privateKey',
    );
    const encoder = createJwtEncoder({ keys: [{ privateKey: signing!, kid }] });
    const { apple } = NAMED_PROVIDERS;
    const claims = { iss: teamId, sub: clientId, aud: apple.provider.issuerUri };
    const clientSecret = async () => (await encoder.encode(claims, { expiresInSeconds: 300 })).tokenValue;
    return { ...apple, clientId, clientSecret };
  }

  /**
   * App roles become `ROLE_x`, and group ids `GROUP_x`.
   * @param options - `allowedTenants` has the ids of the directories whose users may log in.
   */
  static entraId(options: {
    readonly allowedTenants: readonly string[] | 'any';
    readonly authorityUrl?: string;
  }): ClientPreset {
    const entries = { allowedTenants: presetOption.entraTenants, authorityUrl: option.url };
    checkPreset('ClientPresets.entraId', options, entries, 'allowedTenants');
    const { allowedTenants, authorityUrl } = options;
    return {
      clientName: 'Microsoft',
      provider: { issuerUri: presetIssuer.entraId(allowedTenants, authorityUrl), allowedTenants },
      scope: [...PROFILE, 'offline_access'],
      // That endpoint takes only tokens for Microsoft Graph.
      loadUserInfo: false,
      authorities: [
        { claim: 'roles', prefix: 'ROLE_' },
        { claim: 'groups', prefix: 'GROUP_' },
      ],
    };
  }

  /**
   * A `groups` claim becomes `GROUP_x`.
   * @param options - `authorizationServerId` is `'default'` unless given. `'org'` stands for the organisation's own server.
   */
  static okta(options: { readonly domain: string; readonly authorizationServerId?: string }): ClientPreset {
    const entries = { domain: presetOption.host, authorizationServerId: presetOption.oktaServerId };
    checkPreset('ClientPresets.okta', options, entries, 'domain');
    const { domain, authorizationServerId: id } = options;
    return {
      clientName: 'Okta',
      provider: { issuerUri: id === 'org' ? `https://${domain}` : presetIssuer.okta(domain, id) },
      scope: PROFILE,
      authorities: [{ claim: 'groups', prefix: 'GROUP_' }],
    };
  }

  /** Add `audience` to get a token for an API. */
  static auth0(options: { readonly domain: string }): ClientPreset {
    checkPreset('ClientPresets.auth0', options, { domain: presetOption.host }, 'domain');
    const issuerUri = presetIssuer.auth0(options.domain);
    // Older tenants do not publish their logout endpoint.
    return { clientName: 'Auth0', provider: { issuerUri, endSessionUri: `${issuerUri}oidc/logout` }, scope: PROFILE };
  }

  /**
   * Realm roles become `ROLE_x`, once their mapper adds them to the ID token or to UserInfo.
   * @param options - `url` is the public one, and `internalUrl` where this application reaches the server, if not there.
   */
  static keycloak(options: {
    readonly url: string;
    readonly internalUrl?: string;
    readonly realm: string;
  }): ClientPreset {
    const entries = { url: option.url, internalUrl: option.url, realm: option.identifier };
    checkPreset('ClientPresets.keycloak', options, entries, 'url', 'realm');
    const { url, internalUrl, realm } = options;
    const at = (base: string, name: string) => `${presetIssuer.keycloak(base, realm)}/protocol/openid-connect/${name}`;
    return {
      clientName: 'Keycloak',
      provider: {
        issuerUri: presetIssuer.keycloak(url, realm),
        ...(internalUrl && {
          authorizationUri: at(url, 'auth'),
          endSessionUri: at(url, 'logout'),
          tokenUri: at(internalUrl, 'token'),
          userInfoUri: at(internalUrl, 'userinfo'),
          jwkSetUri: at(internalUrl, 'certs'),
          revocationUri: at(internalUrl, 'revoke'),
          pushedAuthorizationRequestUri: at(internalUrl, 'ext/par/request'),
        }),
      },
      scope: PROFILE,
      authorities: [{ claim: ['realm_access', 'roles'], prefix: 'ROLE_' }],
    };
  }

  /** Groups become `GROUP_x`. */
  static cognito(options: { readonly userPoolId: string }): ClientPreset {
    checkPreset('ClientPresets.cognito', options, { userPoolId: presetOption.userPoolId }, 'userPoolId');
    return {
      clientName: 'Amazon Cognito',
      provider: { issuerUri: presetIssuer.cognito(options.userPoolId), postLogoutRedirectParameter: 'logout_uri' },
      scope: ['openid', 'email'],
      authorities: [{ claim: 'cognito:groups', prefix: 'GROUP_' }],
    };
  }
}

import { checkPreset, presetIssuer, presetOption } from 'nest-security/oauth2-core';
import { option } from 'nest-security/security-core';
import type { JwtOptions } from '../jwt/jwt-options.js';

/** Options of {@link JwtPresets.keycloak}. */
export interface KeycloakPresetOptions {
  /** The server's public URL, as tokens have it. */
  readonly url: string;
  /** Where this application reaches the server, if not at `url`. */
  readonly internalUrl?: string;
  /** The realm's name. */
  readonly realm: string;
  /** This API's client: the audience, and the client whose roles count. */
  readonly clientId: string;
}

/** Options of {@link JwtPresets.entraId}. */
export interface EntraIdPresetOptions {
  /** The ids of the directories to accept. */
  readonly allowedTenants: readonly string[] | 'any';
  /** This API's application id. */
  readonly clientId: string;
  /**
   * The audience of its v1 tokens.
   * @defaultValue `api://<clientId>`
   */
  readonly applicationIdUri?: string;
  /**
   * For a national cloud.
   * @defaultValue 'https://login.microsoftonline.com'
   */
  readonly authorityUrl?: string;
}

/** Options of {@link JwtPresets.auth0}. */
export interface Auth0PresetOptions {
  /** Such as `acme.eu.auth0.com`. */
  readonly domain: string;
  /** The API's identifier. */
  readonly audiences: readonly string[];
}

/** Options of {@link JwtPresets.okta}. */
export interface OktaPresetOptions {
  /** Such as `acme.okta.com`. */
  readonly domain: string;
  /**
   * The custom authorization server that issues the tokens.
   * @defaultValue 'default'
   */
  readonly authorizationServerId?: string;
  /** That server's audience, such as `api://default`. */
  readonly audiences: readonly string[];
}

/** Options of {@link JwtPresets.cognito}. */
export interface CognitoPresetOptions {
  /** Such as `eu-west-1_AbC123`. */
  readonly userPoolId: string;
  /** The app clients to accept. Cognito's access tokens name one of these in place of an audience. */
  readonly clientIds: readonly string[];
}

/** Options of {@link JwtPresets.adfs}. */
export interface AdfsPresetOptions {
  /** Such as `fs.acme.example`. */
  readonly domain: string;
  /** The identifiers of this API's relying party. */
  readonly audiences: readonly string[];
}

const names = option.list(option.identifier);
const { host } = presetOption;

/**
 * Plain `jwt` options for common providers, to use as they are or to spread and override.
 *
 * @example
 * ```ts
 * jwt: { ...JwtPresets.keycloak({ url: 'https://sso.example', realm: 'shop', clientId: 'shop-api' }), clockSkewSeconds: 10 }
 * ```
 */
export class JwtPresets {
  private constructor() {}

  /** Realm roles and the client's roles become `ROLE_x`. */
  static keycloak(options: KeycloakPresetOptions): JwtOptions {
    checkPreset(
      'JwtPresets.keycloak',
      options,
      { url: option.url, internalUrl: option.url, realm: option.identifier, clientId: option.identifier },
      'url',
      'realm',
      'clientId',
    );
    const { url, internalUrl, realm, clientId } = options;
    return {
      issuerUri: presetIssuer.keycloak(url, realm),
      ...(internalUrl && { jwkSetUri: `${presetIssuer.keycloak(internalUrl, realm)}/protocol/openid-connect/certs` }),
      audiences: [clientId],
      // An ID token has the same header, and may have the same audience.
      requiredClaims: { typ: ['Bearer', 'DPoP', null] },
      authorities: [
        { claim: ['realm_access', 'roles'], prefix: 'ROLE_' },
        { claim: ['resource_access', clientId, 'roles'], prefix: 'ROLE_' },
      ],
    };
  }

  /** Takes v1 and v2 tokens. App roles become `ROLE_x`, and group ids `GROUP_x`. */
  static entraId(options: EntraIdPresetOptions): JwtOptions {
    checkPreset(
      'JwtPresets.entraId',
      options,
      {
        allowedTenants: presetOption.entraTenants,
        clientId: option.identifier,
        applicationIdUri: option.identifier,
        authorityUrl: option.url,
      },
      'allowedTenants',
      'clientId',
    );
    const { allowedTenants, clientId, applicationIdUri = `api://${clientId}`, authorityUrl } = options;
    return {
      issuerUri: presetIssuer.entraId(allowedTenants, authorityUrl),
      additionalIssuers: ['https://sts.windows.net/{tenantid}/'],
      allowedTenants,
      audiences: [clientId, applicationIdUri],
      authorities: [
        { claim: 'roles', prefix: 'ROLE_' },
        { claim: 'groups', prefix: 'GROUP_' },
      ],
    };
  }

  /** RBAC permissions become `PERMISSION_x`. */
  static auth0(options: Auth0PresetOptions): JwtOptions {
    checkPreset('JwtPresets.auth0', options, { domain: host, audiences: names }, 'domain', 'audiences');
    return {
      issuerUri: presetIssuer.auth0(options.domain),
      audiences: options.audiences,
      authorities: [{ claim: 'permissions', prefix: 'PERMISSION_' }],
    };
  }

  /** For a custom authorization server. A `groups` claim becomes `GROUP_x`. */
  static okta(options: OktaPresetOptions): JwtOptions {
    checkPreset(
      'JwtPresets.okta',
      options,
      { domain: host, authorizationServerId: presetOption.oktaServerId, audiences: names },
      'domain',
      'audiences',
    );
    const { domain, authorizationServerId, audiences } = options;
    return {
      issuerUri: presetIssuer.okta(domain, authorizationServerId),
      audiences,
      authorities: [{ claim: 'groups', prefix: 'GROUP_' }],
    };
  }

  /** Takes access tokens only. Groups become `GROUP_x`. */
  static cognito(options: CognitoPresetOptions): JwtOptions {
    checkPreset(
      'JwtPresets.cognito',
      options,
      { userPoolId: presetOption.userPoolId, clientIds: names },
      'userPoolId',
      'clientIds',
    );
    const { userPoolId, clientIds } = options;
    return {
      issuerUri: presetIssuer.cognito(userPoolId),
      audiences: 'any',
      requiredClaims: { token_use: 'access', client_id: clientIds },
      authorities: [{ claim: 'cognito:groups', prefix: 'GROUP_' }],
    };
  }

  /** Takes the separate issuer that ADFS gives its access tokens. */
  static adfs(options: AdfsPresetOptions): JwtOptions {
    checkPreset('JwtPresets.adfs', options, { domain: host, audiences: names }, 'domain', 'audiences');
    const { domain, audiences } = options;
    return {
      issuerUri: `https://${domain}/adfs`,
      additionalIssuers: [`http://${domain}/adfs/services/trust`],
      audiences,
    };
  }
}

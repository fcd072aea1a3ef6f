import { findTemplateFault } from 'nest-security/oauth2-client';
import { authoritiesEntries, type AuthoritiesOptions } from 'nest-security/oauth2-core';
import { type Component, componentOption, option, type OptionSchema } from 'nest-security/security-core';
import { loginEntries, type LoginOptions } from 'nest-security/security-web';
import type { OAuth2UserService } from './user/user-service.js';

/** Logging out at the provider too (OpenID Connect RP-Initiated Logout). */
export interface ProviderLogoutOptions {
  /**
   * Where the provider sends the browser afterwards; register it there. It takes the variables of a redirect URI, but
   * for `{action}`.
   * @defaultValue the whole URL of `logout.logoutSuccessUrl`
   */
  readonly postLogoutRedirectUri?: string;
}

/** Login through the registrations of `oauth2Client`. `authorities` here holds for all of them. */
export interface OAuth2LoginOptions extends LoginOptions, AuthoritiesOptions {
  /**
   * The ids of those that log users in. Any other only links accounts.
   * @defaultValue all with the `authorization_code` grant
   */
  readonly registrations?: readonly string[];
  /** Makes the principal, and may create or refuse a local account. */
  readonly userService?: Component<OAuth2UserService> | OAuth2UserService['loadUser'];
  /**
   * Sends the browser on to log out at the provider too.
   * @defaultValue false
   */
  readonly providerLogout?: ProviderLogoutOptions | boolean;
  /**
   * Serves `POST /logout/connect/back-channel/{registrationId}`.
   * @defaultValue true
   */
  readonly backChannelLogout?: boolean;
  /**
   * Revokes the login's tokens when a user logs out or a session is ended. Some providers then revoke those of the
   * user's other devices too.
   * @defaultValue false
   */
  readonly revokeTokensAtLogout?: boolean;
}

/** @internal */
export const oauth2LoginSchema: OptionSchema = option.flagOr(
  option.object<OAuth2LoginOptions>({
    ...authoritiesEntries,
    registrations: option.list(option.identifier),
    ...loginEntries,
    userService: componentOption('an OAuth2UserService', ['loadUser'], { orFunction: true }),
    providerLogout: option.flagOr(
      option.object<ProviderLogoutOptions>({
        postLogoutRedirectUri: option.refined<string>(option.identifier, (template) => findTemplateFault(template)),
      }),
    ),
    backChannelLogout: option.flag,
    revokeTokensAtLogout: option.flag,
  }),
);

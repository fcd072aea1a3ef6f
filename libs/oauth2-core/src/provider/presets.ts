import { checkOptions, option, type OptionEntries, type OptionSchema } from 'nest-security/security-core';

// What the presets for tokens and those for clients both know of common providers.

const matching = (pattern: RegExp, advice: string): OptionSchema =>
  option.refined<string>(option.identifier, (value) => (pattern.test(value) ? undefined : advice));

const directoryId = matching(
  /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/,
  "Give the directory's id in lower case, not its domain.",
);

/** @internal */
export const presetOption = {
  host: matching(/^[\w.-]+(?::\d+)?$/, 'Give the host alone, with no https:// and no path.'),
  entraTenants: option.or(option.list(directoryId), (value) => value === 'any'),
  oktaServerId: matching(/^\w+$/, 'Give the id alone.'),
  userPoolId: matching(/^[a-z\d-]+_[A-Za-z\d]+$/, 'Give the id, as in eu-west-1_AbC123.'),
};

const trimmed = (url: string): string => url.replace(/\/$/, '');

/** @internal */
export const presetIssuer = {
  keycloak: (url: string, realm: string): string => `${trimmed(url)}/realms/${encodeURIComponent(realm)}`,
  entraId: (tenants: readonly string[] | 'any', authorityUrl = 'https://login.microsoftonline.com'): string =>
    `${trimmed(authorityUrl)}/${tenants !== 'any' && tenants.length === 1 ? tenants[0] : 'common'}/v2.0`,
  auth0: (domain: string): string => `https://${domain}/`,
  okta: (domain: string, serverId = 'default'): string => `https://${domain}/oauth2/${serverId}`,
  cognito: (userPoolId: string): string =>
    `https://cognito-idp.${userPoolId.split('_')[0]}.amazonaws.com/${userPoolId}`,
};

/** @internal */
export function checkPreset<Options>(
  place: string,
  options: Options,
  entries: OptionEntries<Options>,
  ...required: (keyof Options & string)[]
): void {
  checkOptions(option.object<Options>(entries, { required }), options, place);
}

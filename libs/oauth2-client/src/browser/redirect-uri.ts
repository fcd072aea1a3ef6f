import { option, type OptionSchema, passes } from 'nest-security/security-core';
import { endpointPathSchema } from 'nest-security/security-web';

/** @internal */
export type Action = 'login' | 'authorize';

const ANY_BASE = 'https://base.invalid';
const ANY_ID = '__registrationId__';

/**
 * Fills in Spring's template variables. One that it does not know stays.
 * @internal
 */
export function expandUri(template: string, baseUrl: string, registrationId: string, action?: Action): string {
  const { protocol, hostname, port, pathname } = new URL(baseUrl);
  const variables = new Map([
    ['baseUrl', baseUrl],
    ['baseScheme', protocol.slice(0, -1)],
    ['baseHost', hostname],
    ['basePort', port && `:${port}`],
    ['basePath', pathname.replace(/\/$/, '')],
    ['registrationId', encodeURIComponent(registrationId)],
    ['action', action],
  ]);
  return template.replace(/\{(\w+)\}/g, (whole, name: string) => variables.get(name) ?? whole);
}

/**
 * The paths at which the application gets the callbacks of this template.
 * @param registrationId - without one, the paths have a variable for it.
 */
export function callbackPaths(template: string, baseUrl: string | undefined, registrationId = ANY_ID): string[] {
  const base = baseUrl?.replace(/\/$/, '') ?? ANY_BASE;
  const basePath = new URL(base).pathname.replace(/\/$/, '');
  const paths = (['login', 'authorize'] as const).map((action) => {
    const { pathname } = new URL(expandUri(template, base, registrationId, action));
    const own = pathname.startsWith(`${basePath}/`) ? pathname.slice(basePath.length) : pathname;
    return own.replaceAll(ANY_ID, '{registrationId}');
  });
  return [...new Set(paths)];
}

/** @internal */
export function findTemplateFault(template: string, action?: Action): string | undefined {
  const url = expandUri(template, ANY_BASE, 'id', action);
  const [unknown] = /\{[^}]*\}/.exec(url) ?? [];
  if (unknown) return `There is no variable ${unknown} here. The usual ones are {baseUrl} and {registrationId}.`;
  return /^https?:\/\/[^#]+$/i.test(url) && URL.canParse(url)
    ? undefined
    : 'Expected a whole URL with no fragment. It may start with {baseUrl}.';
}

export const redirectUriSchema: OptionSchema = option.refined<string>(
  option.identifier,
  (template) =>
    findTemplateFault(template, 'login') ??
    (callbackPaths(template, undefined).every((path) => passes(endpointPathSchema, path))
      ? undefined
      : 'The application serves its path, so give one of plain segments, with no final slash.'),
);

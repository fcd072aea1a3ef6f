import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type AuthoritiesOptions, type JwsAlgorithm, PUBLIC_KEY_ALGORITHMS } from 'nest-security/oauth2-core';
import type { JwtOptions, OpaqueTokenOptions } from 'nest-security/oauth2-resource-server';
import { didYouMean, quote } from 'nest-security/security-core';
import { type PropertyGroup, withoutUndefined } from './property-group.js';

type JwtProperties = PropertyGroup<'resource-server.jwt'>;

export function toJwtOptions(properties: JwtProperties, classpath: string | URL | undefined): JwtOptions {
  const issuerUri = properties.text('issuer-uri');
  const hasIssuer = properties.has('issuer-uri');
  const jwkSetUri = properties.text('jwk-set-uri', { mayBeEmpty: hasIssuer }) || undefined;
  // Boot turns to the file only without those two, so it may well hold a key for development.
  const publicKey = hasIssuer || properties.has('jwk-set-uri') ? undefined : publicKeyOf(properties, classpath);
  return withoutUndefined({
    issuerUri,
    jwkSetUri,
    ...publicKey,
    audiences: properties.list('audiences'),
    // Boot's default. Only with discovery does it go by the keys, as ours always does.
    jwsAlgorithms: algorithmsOf(properties) ?? (jwkSetUri || publicKey ? ['RS256' as const] : undefined),
    principalClaimName: properties.text('principal-claim-name'),
    ...authoritiesOf(properties),
  });
}

export function toOpaqueTokenOptions(properties: PropertyGroup<'resource-server.opaque-token'>): OpaqueTokenOptions {
  return withoutUndefined({
    introspectionUri: properties.text('introspection-uri'),
    clientId: properties.text('client-id'),
    clientSecret: properties.text('client-secret'),
  });
}

function publicKeyOf(properties: JwtProperties, classpath: string | URL | undefined): JwtOptions | undefined {
  const location = properties.text('public-key-location');
  if (location === undefined) return undefined;
  if (location.startsWith('file:')) return { publicKeyLocation: location };

  const path = location.replace(/^classpath:/, '');
  if (/^[\w*]{2,}:|-----/.test(path))
    return properties.fault('public-key-location', 'Expected file: or classpath:. To fetch keys, use jwk-set-uri.');
  if (classpath === undefined) {
    const remedy = 'Name the folder that stands for it in the option "classpath", or start the location with file:.';
    return properties.fault('public-key-location', `There is no classpath. ${remedy}`);
  }
  return { publicKeyLocation: join(typeof classpath === 'string' ? classpath : fileURLToPath(classpath), path) };
}

function algorithmsOf(properties: JwtProperties): JwsAlgorithm[] | undefined {
  const names = properties.list('jws-algorithms') as JwsAlgorithm[] | undefined;
  for (const name of names?.filter((each) => !PUBLIC_KEY_ALGORITHMS.includes(each)) ?? []) {
    const remedy = name.startsWith('HS')
      ? 'For HMAC, set jwt.secret in code.'
      : didYouMean(name, PUBLIC_KEY_ALGORITHMS);
    properties.fault('jws-algorithms', `${quote(name)} is no algorithm for a public key. ${remedy}`);
  }
  return names;
}

/** In Spring a named claim takes the place of the scopes. */
function authoritiesOf(properties: JwtProperties): AuthoritiesOptions {
  const format = withoutUndefined({
    prefix: properties.text('authority-prefix', { mayBeEmpty: true }),
    delimiter: delimiterOf(properties),
  });
  const name = properties.text('authorities-claim-name');
  const expressions = properties.list('authorities-claim-expressions', { mayBeEmpty: true }) ?? [];
  if (expressions.length > 0 && (name ?? format.delimiter)) {
    const message = 'It excludes authorities-claim-name and authorities-claim-delimiter. Keep one way.';
    properties.fault('authorities-claim-expressions', message);
  }

  // SpEL makes a list of text at its commas. At spaces, "former admin" would give "admin".
  const paths = expressions.map((each) => ({ claim: claimPathOf(each, properties), ...format, delimiter: /\s*,\s*/ }));
  const authorities = name === undefined ? paths : [{ claim: name, ...format }];
  if (authorities.length > 0) return { scopeAuthorities: false, authorities };
  return Object.keys(format).length > 0 ? { scopeAuthorities: format } : {};
}

/** Spring takes it for a regular expression. */
function delimiterOf(properties: JwtProperties): string | RegExp | undefined {
  const pattern = properties.text('authorities-claim-delimiter');
  if (pattern === undefined || !/[\\^$.|?*+()[\]{}]/.test(pattern)) return pattern;
  try {
    // With `u`, syntax that only Java has is an error. What a group captures, `split` would make an authority.
    if (new RegExp(`${pattern}|`, 'u').exec('')!.length === 1) return new RegExp(pattern, 'u');
  } catch (error) {
    if ((error as Error).name !== 'SyntaxError') throw error;
  }
  const message = 'Expected a regular expression that JavaScript can read, with no capturing group.';
  return properties.fault('authorities-claim-delimiter', message);
}

function claimPathOf(expression: string, properties: JwtProperties): string[] {
  const steps = [...expression.matchAll(/\[(?:([a-z_$][\w$]*)|'([^']+)'|"([^"]+)")\]/gi)];
  if (steps.map(([step]) => step).join('') !== expression) {
    const remedy = "Only paths such as [resource_access]['my-api'][roles] are read. Use an authenticationConverter.";
    properties.fault('authorities-claim-expressions', `${quote(expression)} is more than a path. ${remedy}`);
  }
  return steps.map(([, bare, single, double]) => (bare ?? single ?? double)!);
}

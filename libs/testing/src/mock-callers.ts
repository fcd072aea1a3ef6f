import { type Claims, Jwt } from 'nest-security/oauth2-core';
import { OAuth2AuthenticationToken, OAuth2User, OidcUser } from 'nest-security/oauth2-login';
import {
  BearerTokenAuthentication,
  JwtAuthenticationToken,
  OAuth2IntrospectionPrincipal,
} from 'nest-security/oauth2-resource-server';
import {
  type Authentication,
  checkOptions,
  isPlainObject,
  option,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
  withAccessToken,
} from 'nest-security/security-core';

/** Options of {@link mockUser}. Give `roles` or `authorities`. */
export interface MockUserOptions {
  /**
   * The user's name.
   * @defaultValue 'user'
   */
  readonly username?: string;
  /**
   * Each gets `ROLE_`.
   * @defaultValue `['USER']`
   */
  readonly roles?: readonly string[];
  /** Taken as they are, with no prefix. */
  readonly authorities?: readonly string[];
}

/** A caller with a token. None of your decoders, validators or converters runs: for those, use a `TestIssuer`. */
export interface MockTokenOptions {
  /** On top of `{ sub: 'user', scope: 'read' }`. */
  readonly claims?: Claims;
  /**
   * In place of those from the scopes.
   * @defaultValue `SCOPE_x` for each scope
   */
  readonly authorities?: readonly string[];
}

/** A user who has logged in at a provider. */
export interface MockLoginOptions {
  /** On top of `{ sub: 'user' }`. */
  readonly claims?: Claims;
  /**
   * In place of the usual ones.
   * @defaultValue `OIDC_USER` or `OAUTH2_USER`, and `SCOPE_read`
   */
  readonly authorities?: readonly string[];
  /**
   * The registration that the user logged in through.
   * @defaultValue 'test'
   */
  readonly registrationId?: string;
}

const authorities = option.list(option.text, { mayBeEmpty: true });
const claims = option.accepting('an object', isPlainObject);
const role = option.refined<string>(option.text, (name) =>
  name.startsWith('ROLE_') ? 'Leave out ROLE_: it is added.' : undefined,
);
const userSchema = option.object<MockUserOptions>(
  { username: option.text, roles: option.list(role, { mayBeEmpty: true }), authorities },
  { check: (given, fault) => given.roles && given.authorities && fault('Give roles or authorities, not both.') },
);
const tokenSchema = option.object<MockTokenOptions>({ claims, authorities });
const loginSchema = option.object<MockLoginOptions>({ claims, authorities, registrationId: option.text });

/** As after a form login. The principal is `{ username, authorities }`. */
export function mockUser(options: MockUserOptions = {}): Authentication {
  checkOptions(userSchema, options, 'mockUser');
  const { username = 'user', roles = ['USER'], authorities: all = roles.map((name) => `ROLE_${name}`) } = options;
  return UsernamePasswordAuthenticationToken.authenticated({ username, authorities: all }, undefined, all);
}

/** Runs `work`, such as a call to a service, as {@link mockUser}. For any other caller, use `SecurityContextHolder.runAs`. */
export function withMockUser<Result>(options: MockUserOptions, work: () => Result): Result {
  return SecurityContextHolder.runAs(mockUser(options), work);
}

function tokenOf(options: MockTokenOptions, place: string) {
  checkOptions(tokenSchema, options, place);
  const all = { sub: 'user', ...(!options.claims?.scp && { scope: 'read' }), ...options.claims } as Claims;
  const scopes = [all.scope ?? all.scp ?? []]
    .flat()
    .flatMap((each) => (typeof each === 'string' ? each.split(' ') : []));
  return { all, granted: options.authorities ?? scopes.filter(Boolean).map((scope) => `SCOPE_${scope}`) };
}

/** As the bearer filter does, so that a relay, an exchange and a challenge find the token. */
function withToken<Caller extends Authentication>(caller: Caller, all: Claims): Caller {
  return withAccessToken(caller, { value: 'token', claims: all, scheme: 'Bearer', isBound: false }) as Caller;
}

/** As with a JWT whose value is `token`. */
export function mockJwt(options: MockTokenOptions = {}): JwtAuthenticationToken {
  const { all, granted } = tokenOf(options, 'mockJwt');
  const jwt = new Jwt({ tokenValue: 'token', headers: { alg: 'none' }, claims: all });
  return withToken(new JwtAuthenticationToken(jwt, granted), all);
}

/** As with the opaque token `token`, whose introspection gave these claims. */
export function mockOpaqueToken(options: MockTokenOptions = {}): BearerTokenAuthentication {
  const { all, granted } = tokenOf(options, 'mockOpaqueToken');
  return withToken(new BearerTokenAuthentication(new OAuth2IntrospectionPrincipal(all), granted), all);
}

function loginOf(options: MockLoginOptions, place: string, kind: string) {
  checkOptions(loginSchema, options, place);
  const attributes: Claims = { sub: 'user', ...options.claims };
  return {
    user: { name: String(attributes.sub), attributes, authorities: options.authorities ?? [kind, 'SCOPE_read'] },
    login: {
      authorizedClientRegistrationId: options.registrationId ?? 'test',
      issuer: typeof attributes.iss === 'string' ? attributes.iss : undefined,
    },
  };
}

/** As after a login by OpenID Connect, with the ID token `id-token`. A request as this user has their authorized client too. */
export function mockOidcLogin(options: MockLoginOptions = {}): OAuth2AuthenticationToken<OidcUser> {
  const { user, login } = loginOf(options, 'mockOidcLogin', 'OIDC_USER');
  const idToken = new Jwt({ tokenValue: 'id-token', claims: user.attributes });
  return new OAuth2AuthenticationToken({ ...login, principal: new OidcUser({ ...user, idToken }), idToken });
}

/** As {@link mockOidcLogin}, for a provider with no ID token. */
export function mockOAuth2Login(options: MockLoginOptions = {}): OAuth2AuthenticationToken {
  const { user, login } = loginOf(options, 'mockOAuth2Login', 'OAUTH2_USER');
  return new OAuth2AuthenticationToken({ ...login, principal: new OAuth2User(user) });
}

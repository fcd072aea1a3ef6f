import { HttpException, Inject, Injectable } from '@nestjs/common';
import { createJwtEncoder, type JwkSet, type JwtEncoder } from 'nest-security/oauth2-core';
import {
  AccessDeniedException,
  accessTokenOf,
  Authentication,
  BadCredentialsException,
  checkUserReference,
  Components,
  configurationError,
  describeError,
  MethodSecurity,
  quote,
  randomSecret,
  SECURITY_OPTIONS,
  SecurityEnvironment,
  toAuthenticated,
  undecided,
  type UserReference,
  UsernamePasswordAuthenticationToken,
  userTag,
} from 'nest-security/security-core';
import { SessionCodec } from 'nest-security/security-web';
import type { CredentialsOptions } from '../credentials-options.js';
import { checkStatus, findUser, stampAtLogin, stampOf, toPrincipal } from '../users/accounts.js';
import { UserDirectory } from '../users/user-directory.js';
import { type Family, type Presented, TokenFamilies } from './token-families.js';
import { issuerOf, type TokenIssuerOptions, TokenRefreshHandler } from './token-issuer-options.js';
import { type IssuedTokens, TokenIssuer } from './token-issuer.js';

const invalid = (detail?: string, code = 'refresh_token_invalid'): BadCredentialsException =>
  new BadCredentialsException('The refresh token is invalid', { code, detail });

@Injectable()
export class DefaultTokenIssuer extends TokenIssuer {
  private readonly families: TokenFamilies;
  private ready:
    | { readonly options: TokenIssuerOptions; readonly encoder: JwtEncoder; readonly handler?: TokenRefreshHandler }
    | undefined;

  constructor(
    @Inject(SECURITY_OPTIONS) private readonly all: CredentialsOptions,
    private readonly directory: UserDirectory,
    private readonly codec: SessionCodec,
    private readonly components: Components,
    private readonly methodSecurity: MethodSecurity,
    environment: SecurityEnvironment,
  ) {
    super();
    this.families = new TokenFamilies(environment);
  }

  async onModuleInit(): Promise<void> {
    const { tokenIssuer: options } = this.all;
    if (!options) return;
    await this.methodSecurity.start();
    this.codec.registerAll(options.principalClasses, 'tokenIssuer.principalClasses');
    const handler = await this.components.resolveOrPublished(
      options.onRefresh,
      TokenRefreshHandler,
      'tokenIssuer.onRefresh',
      'onRefresh',
    );
    this.ready = { options, handler, encoder: createJwtEncoder({ keys: options.keys }) };
  }

  async issue(given: Authentication): Promise<IssuedTokens> {
    const { options } = this.setup;
    if (given?.authenticated !== true) throw new AccessDeniedException();
    const user = toAuthenticated(given, 'the argument of issue');
    if (!user.name) throw new TypeError('Tokens need an Authentication with a name.');
    if (accessTokenOf(user)?.claims.iss === issuerOf(options)) {
      // Or a stolen one could be made to last for ever.
      throw new AccessDeniedException(undefined, {
        detail: 'An access token of ours cannot get new tokens. Use the refresh token.',
      });
    }

    const access = await this.accessFor(user);
    const refreshToken = await this.families.start({
      authentication: this.codec.encode(user),
      passwordStamp: await this.stampFor(user),
      expiresAt: Date.now() + (options.refreshTokenSeconds ?? 30 * 86_400) * 1000,
      tags: [userTag(user), userTag(user.name)],
    });
    return { ...access, refreshToken };
  }

  async refresh(token: unknown): Promise<IssuedTokens> {
    const { handler } = this.setup;
    const presented = await this.families.find(token);
    if (!presented) throw invalid();
    if (presented.isSpent) throw await this.reused(presented);

    // All that can fail comes before the token is spent.
    const user = await this.userNow(presented, handler);
    const access = await this.accessFor(user);
    const family = { ...presented.family, authentication: this.codec.encode(user) };
    const refreshToken = await this.families.rotate(token as string, presented, family);
    if (!refreshToken) throw await this.reused(presented);
    return { ...access, refreshToken };
  }

  async revoke(token: unknown): Promise<boolean> {
    const presented = await this.families.find(token);
    return presented !== undefined && this.families.revoke(presented);
  }

  async revokeAll(given: UserReference): Promise<number> {
    const user = checkUserReference(given);
    // A local user who came by an access token has us as their issuer.
    const isLocal = typeof user !== 'string' && user.issuer === issuerOf(this.setup.options);
    return this.families.revokeByTag(userTag(isLocal ? { name: user.name } : user));
  }

  async jwkSet(): Promise<JwkSet> {
    return this.setup.encoder.jwkSet();
  }

  private get setup() {
    if (this.ready) return this.ready;
    throw configurationError('tokenIssuer', 'TokenIssuer needs this option, and works from onModuleInit on.');
  }

  private async accessFor(user: Authentication): Promise<Omit<IssuedTokens, 'refreshToken'>> {
    const { options, encoder } = this.setup;
    const { audience: aud = issuerOf(options), accessTokenSeconds: expiresInSeconds = 300 } = options;
    const ours = {
      iss: issuerOf(options),
      aud,
      sub: user.name,
      idp: user.issuer,
      authorities: user.authorities,
      jti: randomSecret(),
    };
    const jwt = await encoder.encode(
      { ...(await options.claims?.(user)), ...ours },
      { expiresInSeconds, headers: { typ: 'at+jwt' } },
    );
    return { accessToken: jwt.tokenValue, tokenType: 'Bearer', expiresInSeconds };
  }

  /** Someone whom a provider vouched for is never taken for the local user of that name. */
  private async stampFor({ name, issuer, principal }: Authentication): Promise<string | undefined> {
    const { service } = await this.directory.get();
    if (!service || issuer !== undefined) return undefined;
    const stamp = stampAtLogin(principal);
    if (stamp !== undefined) return stamp;
    const user = await findUser(service, name);
    return user?.username === name ? stampOf(user.password) : undefined;
  }

  private async userNow(presented: Presented, handler: TokenRefreshHandler | undefined): Promise<Authentication> {
    try {
      const previous = this.codec.decode(presented.family.authentication) as Authentication;
      const reload = () => this.reload(previous, presented.family);
      const answer = await (handler ? handler.onRefresh(previous, reload) : reload());
      if (!answer) throw invalid(`tokenIssuer.onRefresh refused ${quote(previous.name)}.`);
      const user = toAuthenticated(answer, 'onRefresh');
      if (user.name !== previous.name) throw new TypeError('onRefresh must return the same user.');
      return user.with({ issuer: previous.issuer });
    } catch (error) {
      if (!(error instanceof HttpException))
        throw undecided(new Error(`A refresh failed: ${describeError(error)}`), undefined);
      if (error.getStatus() < 500) await this.families.revoke(presented);
      throw error;
    }
  }

  private async reload(previous: Authentication, { passwordStamp }: Family): Promise<Authentication> {
    if (passwordStamp === undefined) return previous;
    const { service } = await this.directory.get();
    if (!service) throw new Error('The user is one of a userDetailsService, and there is none.');
    const user = await findUser(service, previous.name);
    if (user?.username !== previous.name || stampOf(user.password) !== passwordStamp)
      throw invalid(`${quote(previous.name)} is gone, or their password has changed.`);
    checkStatus(user);
    return UsernamePasswordAuthenticationToken.authenticated(toPrincipal(user), undefined, user.authorities ?? []);
  }

  /** Two parties have had it, and we cannot tell which is the thief (RFC 9700 §4.14.2). */
  private async reused(presented: Presented): Promise<BadCredentialsException> {
    await this.families.revoke(presented);
    return invalid('A spent refresh token came again, so its family was revoked.', 'refresh_token_reused');
  }
}

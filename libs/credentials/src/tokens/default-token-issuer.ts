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
  userTag,
} from 'nest-security/security-core';
import { SessionCodec } from 'nest-security/security-web';
import type { CredentialsOptions } from '../credentials-options.js';
import { UserDirectory } from '../users/user-directory.js';
import { reload, tieOf } from './account-ties.js';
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

  onModuleDestroy(): Promise<void> {
    return this.families.close();
  }

  async issue(given: Authentication): Promise<IssuedTokens> {
    const { options } = this.setup;
    if (given?.authenticated !== true) throw new AccessDeniedException();
    const caller = toAuthenticated(given, 'the argument of issue');
    if (!caller.name) throw new TypeError('Tokens need an Authentication with a name.');
    if (accessTokenOf(caller)?.claims.iss === issuerOf(options)) {
      // Or a stolen one could be made to last for ever.
      throw new AccessDeniedException(undefined, {
        detail: 'An access token of ours cannot get new tokens. Use the refresh token.',
      });
    }

    // The caller may come from a session that is older than a change to their account.
    const { service } = await this.directory.get();
    const account = await tieOf(caller, service);
    const user = await reload(caller, account, service);
    if (!user) throw new BadCredentialsException('The account has changed since this login');
    const access = await this.accessFor(user);
    const refreshToken = await this.families.start({
      authentication: this.codec.encode(user),
      account,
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
    const refreshToken = await this.families.rotate(presented, family);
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

  private async userNow(presented: Presented, handler: TokenRefreshHandler | undefined): Promise<Authentication> {
    try {
      const previous = this.codec.decode(presented.family.authentication) as Authentication;
      const again = () => this.reloaded(previous, presented.family);
      const answer = await (handler ? handler.onRefresh(previous, again) : again());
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

  private async reloaded(previous: Authentication, { account }: Family): Promise<Authentication> {
    const user = await reload(previous, account, (await this.directory.get()).service);
    if (!user) throw invalid(`The account of ${quote(previous.name)} is gone, or has changed.`);
    return user;
  }

  /** Two parties have had it, and we cannot tell which is the thief (RFC 9700 §4.14.2). */
  private async reused(presented: Presented): Promise<BadCredentialsException> {
    await this.families.revoke(presented);
    return invalid('A spent refresh token came again, so its family was revoked.', 'refresh_token_reused');
  }
}

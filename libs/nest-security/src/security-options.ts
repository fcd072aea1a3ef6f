import {
  type CredentialsChainOptions,
  credentialsChainEntries,
  credentialsEntries,
  type CredentialsOptions,
  TokenIssuer,
} from 'nest-security/credentials';
import { type OAuth2ClientOptions, oauth2ClientSchema } from 'nest-security/oauth2-client';
import { type ProviderHttpOptions, providerHttpSchema } from 'nest-security/oauth2-core';
import { type OAuth2LoginOptions, oauth2LoginSchema } from 'nest-security/oauth2-login';
import { type ResourceServerOptions, resourceServerSchema } from 'nest-security/oauth2-resource-server';
import {
  checkOptions,
  coreEntries,
  DEFAULT_LIMITS,
  limitsSchema,
  option,
  type OptionEntries,
  passes,
  type SecurityCoreOptions,
} from 'nest-security/security-core';
import { chainEntries, type CommonChainOptions, type SecurityWebOptions, webEntries } from 'nest-security/security-web';

/** One filter chain, with its mechanisms. */
export interface SecurityFilterChainOptions extends CommonChainOptions, CredentialsChainOptions {
  /** Beside `tokenIssuer`, one that names no provider accepts the application's own tokens. So does an inline chain with none. */
  readonly resourceServer?: ResourceServerOptions;
  /** Logs browsers in through `oauth2Client.registrations`. It switches sessions, CSRF protection and logout on. */
  readonly oauth2Login?: OAuth2LoginOptions | boolean;
}

/** Everything that {@link SecurityModule} takes: the options of one chain, and those for the whole application. */
export interface SecurityOptions
  extends SecurityFilterChainOptions, SecurityWebOptions, SecurityCoreOptions, CredentialsOptions {
  /** Several chains, in place of the one inline. A request goes to the first whose `securityMatcher` fits. */
  readonly chains?: readonly SecurityFilterChainOptions[];
  /** The providers that this application gets tokens from, for logins and outbound calls. */
  readonly oauth2Client?: OAuth2ClientOptions;
  /** Holds for every call to a provider. */
  readonly providerHttp?: ProviderHttpOptions;
}

export function checkSecurityOptions(options: SecurityOptions | undefined): SecurityOptions {
  // Two options decide how the others are checked.
  const limits = { ...DEFAULT_LIMITS, ...(passes(limitsSchema, options?.limits) && options?.limits) };
  const allowInsecureHttp = options?.providerHttp?.allowInsecureHttp === true;

  const chain: OptionEntries<SecurityFilterChainOptions> = {
    ...chainEntries(limits),
    resourceServer: resourceServerSchema(allowInsecureHttp),
    oauth2Login: oauth2LoginSchema,
    ...credentialsChainEntries,
  };
  const schema = option.object<SecurityOptions>(
    {
      ...chain,
      ...webEntries,
      chains: option.list(option.object(chain)),
      oauth2Client: oauth2ClientSchema(allowInsecureHttp),
      providerHttp: providerHttpSchema,
      ...coreEntries,
      ...credentialsEntries,
    },
    {
      check(given, fault) {
        if (given.clientCertificateHeader && !given.trustedProxies?.length) {
          fault('It counts only from trustedProxies. List your proxy there.', 'clientCertificateHeader');
        }
        for (const key of given.chains ? Object.keys(chain) : []) {
          if (key in given)
            fault('Beside "chains" it would have no effect. Move it into the chains that need it.', key);
        }
      },
    },
  );
  checkOptions(schema, options);
  return withOwnTokens(options!);
}

function withOwnTokens(options: SecurityOptions): SecurityOptions {
  const { tokenIssuer, chains, resourceServer = {} } = options;
  if (!tokenIssuer) return options;
  const complete = (given: ResourceServerOptions): ResourceServerOptions =>
    (given.jwt ?? given.opaqueToken ?? given.tenants ?? given.authenticationManagerResolver)
      ? given
      : { ...given, jwt: TokenIssuer.jwtOptions(tokenIssuer) };
  if (!chains) return { ...options, resourceServer: complete(resourceServer) };
  return {
    ...options,
    chains: chains.map((chain) =>
      chain.resourceServer ? { ...chain, resourceServer: complete(chain.resourceServer) } : chain,
    ),
  };
}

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
import {
  chainEntries,
  type SecurityChainOptions,
  type SecurityWebOptions,
  webEntries,
} from 'nest-security/security-web';

/** One filter chain, with its mechanisms. */
export interface SecurityFilterChainOptions extends SecurityChainOptions {
  readonly resourceServer?: ResourceServerOptions;
  /** Logs browsers in through `oauth2Client.registrations`. It switches sessions, CSRF protection and logout on. */
  readonly oauth2Login?: OAuth2LoginOptions | boolean;
}

/** Everything that {@link SecurityModule} takes: the options of one chain, and those for the whole application. */
export interface SecurityOptions extends SecurityFilterChainOptions, SecurityWebOptions, SecurityCoreOptions {
  /** Several chains, in place of the one inline. A request goes to the first whose `securityMatcher` fits. */
  readonly chains?: readonly SecurityFilterChainOptions[];
  readonly oauth2Client?: OAuth2ClientOptions;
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
  };
  const schema = option.object<SecurityOptions>(
    {
      ...chain,
      ...webEntries,
      chains: option.list(option.object(chain)),
      oauth2Client: oauth2ClientSchema(allowInsecureHttp),
      providerHttp: providerHttpSchema,
      ...coreEntries,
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
  return options!;
}

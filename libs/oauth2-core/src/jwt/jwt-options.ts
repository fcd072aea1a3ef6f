import type { KeyObject } from 'node:crypto';
import {
  type Component,
  componentOption,
  option,
  type OptionEntries,
  type ReportFault,
} from 'nest-security/security-core';
import { parsePublicKeys, readPublicKeys } from '../keys/public-keys.js';
import { parseSecret, secretBytesFor } from '../keys/secret-key.js';
import {
  HMAC_ALGORITHMS,
  type JwsAlgorithm,
  KeyError,
  PUBLIC_KEY_ALGORITHMS,
  type VerificationKey,
} from '../keys/verification-key.js';
import { TENANT_PLACEHOLDER } from '../provider/discovery.js';
import { findTransportFault } from '../provider/provider-http.js';
import type { ClaimSetConverter, JwtDecoder, JwtValidator } from './jwt-decoder.js';

/** Where the keys come from, and what a token must satisfy. */
export interface JwtDecoderOptions {
  /** Tokens must have this `iss`. Unless another option gives the keys, they are found from here by discovery. */
  readonly issuerUri?: string;
  /** Where the provider's metadata is, if not at the issuer's well-known locations. */
  readonly discoveryUri?: string;
  /** Where the keys are, in place of discovery. */
  readonly jwkSetUri?: string;
  /** PEM, a certificate, a JWK or a JWK set. */
  readonly publicKey?: string | Uint8Array | KeyObject | object;
  /** A file with one of those: a path from the working directory, or a `file:` URL. It is read at start-up. */
  readonly publicKeyLocation?: string | URL;
  /** For HMAC, at least 32 bytes. A string counts as its UTF-8 bytes. Whoever has it can also issue tokens. */
  readonly secret?: string | Uint8Array;
  /** Verifies the signature in our place. The other options' checks still run on its result. */
  readonly decoder?: Component<JwtDecoder>;
  /**
   * A token's `aud` must have one of these. With `'any'`, a token that the provider issued for another API is accepted.
   * @defaultValue as `'any'`, with a warning at start-up
   */
  readonly audiences?: readonly string[] | 'any';
  /** Other spellings of `iss` that the same keys sign, such as Entra ID's v1 issuer. */
  readonly additionalIssuers?: readonly string[];
  /** The `tid` claims to accept. Required when the issuer has `{tenantid}` in it, as Entra ID's shared endpoints do. */
  readonly allowedTenants?: readonly string[] | 'any';
  /**
   * A token signed by any other is refused.
   * @defaultValue all that the keys are made for
   */
  readonly jwsAlgorithms?: readonly JwsAlgorithm[];
  /**
   * How far the provider's clock may be from ours. An expired token is accepted for this long.
   * @defaultValue 60
   */
  readonly clockSkewSeconds?: number;
  /**
   * With `false`, a token without `exp` is good for ever.
   * @defaultValue true
   */
  readonly requireExpiration?: boolean;
  /**
   * Accepts only RFC 9068 access tokens: `typ` is `at+jwt`, and `iss`, `exp`, `aud`, `sub`, `client_id`, `iat` and
   * `jti` are there.
   * @defaultValue false
   */
  readonly rfc9068?: boolean;
  /**
   * Claims that must have this value, or one of a list. `null` in a list stands for "absent".
   * @example `{ token_use: 'access', azp: ['shop-spa', 'shop-cli'] }`
   */
  readonly requiredClaims?: Readonly<
    Record<string, string | number | boolean | readonly (string | number | boolean | null)[]>
  >;
  /** Changes the claims of a token whose signature holds, before they are checked. */
  readonly claimSetConverter?: Component<ClaimSetConverter> | ClaimSetConverter['convert'];
  /** Checks of your own, run on every request. Only `true` accepts. */
  readonly validators?: readonly (Component<JwtValidator> | JwtValidator['validate'])[];
}

const KEY_OPTIONS = ['jwkSetUri', 'publicKey', 'publicKeyLocation', 'secret', 'decoder'] as const;

/** The keys that the options hold, if they are not fetched. @throws {@link KeyError} */
export function fixedKeysOf({
  publicKey,
  publicKeyLocation,
  secret,
}: JwtDecoderOptions): VerificationKey[] | undefined {
  if (publicKey !== undefined) return parsePublicKeys(publicKey);
  if (publicKeyLocation !== undefined) return readPublicKeys(publicKeyLocation);
  return secret === undefined ? undefined : [parseSecret(secret)];
}

function keyOption(name: keyof JwtDecoderOptions, what: string, takesObject: (value: object) => boolean) {
  const form = option.or(
    option.byForm((value) => (typeof value === 'string' ? option.text : option.accepting(what, () => false))),
    (value) => typeof value === 'object' && value !== null && takesObject(value),
  );
  return option.refined(form, (value) => {
    try {
      return void fixedKeysOf({ [name]: value });
    } catch (error) {
      if (error instanceof KeyError) return error.message;
      throw error;
    }
  });
}

const listOrAny = option.or(option.list(option.identifier), (value) => value === 'any');

/** @internal */
export function jwtDecoderEntries(allowInsecureHttp: boolean): OptionEntries<JwtDecoderOptions> {
  const providerUrl = option.refined<string>(option.url, (url) => findTransportFault(url, allowInsecureHttp));
  return {
    issuerUri: option.identifier,
    discoveryUri: providerUrl,
    jwkSetUri: providerUrl,
    publicKey: keyOption('publicKey', 'a key as text, bytes or an object', () => true),
    publicKeyLocation: keyOption('publicKeyLocation', 'a path or a file: URL', (value) => 'href' in value),
    secret: keyOption('secret', 'a string or a Buffer', (value) => ArrayBuffer.isView(value)),
    decoder: componentOption('a JwtDecoder', ['decode']),
    audiences: listOrAny,
    additionalIssuers: option.list(option.identifier),
    allowedTenants: listOrAny,
    jwsAlgorithms: option.list(option.oneOf([...PUBLIC_KEY_ALGORITHMS, ...HMAC_ALGORITHMS])),
    clockSkewSeconds: option.number({ min: 0, max: 3600 }),
    requireExpiration: option.flag,
    rfc9068: option.flag,
    requiredClaims: option.record(
      option.oneOrList(
        option.or(option.text, (value) => value === null || ['number', 'boolean'].includes(typeof value)),
      ),
    ),
    claimSetConverter: componentOption('a ClaimSetConverter', ['convert'], { orFunction: true }),
    validators: option.list(componentOption('a JwtValidator', ['validate'], { orFunction: true }), {
      mayBeEmpty: true,
    }),
  };
}

/**
 * The faults that involve several options.
 * @internal
 */
export function checkJwtDecoderOptions(
  options: JwtDecoderOptions,
  fault: ReportFault,
  allowInsecureHttp: boolean,
): void {
  const { issuerUri, discoveryUri, additionalIssuers = [], allowedTenants } = options;
  const sources: string[] = KEY_OPTIONS.filter((name) => name in options);
  if (discoveryUri && !options.jwkSetUri) sources.push('discoveryUri');
  if (sources.length > 1) return fault(`${sources.join(' and ')} each say where the keys are. Keep one.`);

  const transportFault = issuerUri && sources.length === 0 && findTransportFault(issuerUri, allowInsecureHttp);
  if (transportFault) fault(transportFault, 'issuerUri');

  const knowsIssuer = issuerUri !== undefined || discoveryUri !== undefined;
  if (additionalIssuers.length > 0 && !knowsIssuer) fault('Set issuerUri too.', 'additionalIssuers');
  const isShared =
    [issuerUri, ...additionalIssuers].some((issuer) => issuer?.includes(TENANT_PLACEHOLDER)) ||
    /^https:\/\/login\.microsoftonline\.\w+\/(?:common|organizations)\//.test(issuerUri ?? '');
  if (isShared && !allowedTenants)
    fault("The issuer stands for every tenant. List those that you serve, or say 'any'.", 'allowedTenants');

  if (options.rfc9068 && (!knowsIssuer || !Array.isArray(options.audiences) || options.requireExpiration === false)) {
    fault('It needs issuerUri, a list of audiences, and requireExpiration left on.', 'rfc9068');
  }
  const algorithmFault = findAlgorithmFault(options);
  if (algorithmFault) fault(algorithmFault, 'jwsAlgorithms');
}

function findAlgorithmFault(options: JwtDecoderOptions): string | undefined {
  const { jwsAlgorithms, secret } = options;
  if (!jwsAlgorithms) return undefined;
  const possible = fixedKeysOf(options)?.flatMap(({ algorithms }) => algorithms);

  const hmac = jwsAlgorithms.find((algorithm) => HMAC_ALGORITHMS.includes(algorithm) && !possible?.includes(algorithm));
  if (hmac && secret !== undefined) return `${hmac} needs a secret of at least ${secretBytesFor(hmac)} bytes.`;
  if (hmac && !options.decoder) return `${hmac} works only with the option "secret". Remove it.`;
  if (possible && !jwsAlgorithms.some((algorithm) => possible.includes(algorithm))) {
    return `The key can verify none of these. It is for ${[...new Set(possible)].join(', ')}.`;
  }
  return undefined;
}

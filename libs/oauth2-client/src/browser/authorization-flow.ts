import { Injectable } from '@nestjs/common';
import { calculatePKCECodeChallenge } from 'openid-client';
import { TENANT_PLACEHOLDER } from 'nest-security/oauth2-core';
import { quote, randomSecret } from 'nest-security/security-core';
import { redirectTo, type SecurityExchange, type SecurityResponse } from 'nest-security/security-web';
import { ClientAuthorizationException, oauthCode } from '../authorized-client/client-exceptions.js';
import { ClientRenewal, type Granted } from '../authorized-client/client-renewal.js';
import { FailureReports } from '../authorized-client/failure-reports.js';
import { ClientSettings } from '../client-settings.js';
import {
  applyParameters,
  AuthorizationGrantType,
  type OAuth2GrantContext,
  type OAuth2Parameters,
  targetOf,
  valueOf,
} from '../grants/grant-options.js';
import type { ClientRegistration } from '../registration/client-registration.js';
import { ClientRegistrations } from '../registration/client-registrations.js';
import { ProviderEndpoints } from '../registration/provider-endpoints.js';
import { ProviderClient } from '../token/provider-client.js';
import { type AuthorizationRequestRepository, RESERVED_PARAMETERS } from './authorization-request.js';
import { type Action, expandUri } from './redirect-uri.js';
import { StoreRequestRepository } from './store-request-repository.js';

/**
 * Why a browser goes to a provider. All of it is JSON.
 * @internal
 */
export interface Trip {
  readonly purpose: 'link' | 'login';
  /** A path of the application. */
  readonly returnTo: string | undefined;
  /** Set if the lack of a token caused it: the name of the cookie that will say that it has been made. */
  readonly mark?: string;
  /** What the token is for. */
  readonly target: OAuth2GrantContext['attributes'];
}

/**
 * What was sent, as far as the answer is held to it.
 * @internal
 */
export interface SentRequest {
  readonly redirectUri: string;
  readonly codeVerifier: string;
  readonly scopes: readonly string[];
  readonly nonce?: string;
  readonly maxAgeSeconds?: number;
}

/**
 * A provider's answer to a request that this browser really made.
 * @internal
 */
export interface Callback<Kind extends Trip = Trip> {
  readonly registration: ClientRegistration;
  readonly trip: Kind;
  readonly sent: SentRequest;
  readonly parameters: URLSearchParams;
}

/**
 * The authorization code flow (RFC 6749 §4.1), always with PKCE (RFC 7636). What the tokens are for is its callers' affair.
 * @internal
 */
@Injectable()
export class AuthorizationFlow {
  constructor(
    private readonly settings: ClientSettings,
    private readonly registrations: ClientRegistrations,
    private readonly endpoints: ProviderEndpoints,
    private readonly client: ProviderClient,
    private readonly renewal: ClientRenewal,
    private readonly failures: FailureReports,
    private readonly defaultRepository: StoreRequestRepository,
  ) {}

  /** @param demands - parameters that come on top of the registration's. */
  async start(
    exchange: SecurityExchange,
    clientRegistration: ClientRegistration,
    action: Action,
    trip: Trip,
    demands?: OAuth2Parameters,
  ): Promise<SecurityResponse> {
    const { request } = exchange;
    const { registrationId, clientId, authorizationParameters } = clientRegistration;
    const location = new URL(await this.endpoints.require(clientRegistration, 'authorizationUri'));
    const redirectUri = expandUri(clientRegistration.redirectUri, request.baseUrl, registrationId, action);

    const context = { clientRegistration, request };
    const parameters = new URLSearchParams({ redirect_uri: redirectUri });
    applyParameters(parameters, targetOf({ clientRegistration, principal: undefined, attributes: trip.target }));
    applyParameters(parameters, { response_mode: clientRegistration.responseMode });
    applyParameters(parameters, await valueOf(authorizationParameters, context));
    applyParameters(parameters, demands);
    await (await this.settings.components()).customizer?.customize(parameters, context);

    const scopes = parameters.get('scope')?.split(' ').filter(Boolean) ?? [];
    const sent: SentRequest = {
      redirectUri: parameters.get('redirect_uri') ?? redirectUri,
      codeVerifier: randomSecret(),
      scopes,
      nonce: scopes.includes('openid') ? randomSecret() : undefined,
      maxAgeSeconds: parameters.has('max_age') ? Number(parameters.get('max_age')) || 0 : undefined,
    };
    const state = randomSecret();
    applyParameters(parameters, {
      response_type: 'code',
      client_id: clientId,
      state,
      nonce: sent.nonce ?? null,
      code_challenge: await calculatePKCECodeChallenge(sent.codeVerifier),
      code_challenge_method: 'S256',
    } satisfies Record<(typeof RESERVED_PARAMETERS)[number], unknown>);

    const query = clientRegistration.pushedAuthorizationRequests
      ? new URLSearchParams({
          client_id: clientId,
          request_uri: await this.client.push(clientRegistration, parameters),
        })
      : parameters;
    for (const name of query.keys()) location.searchParams.delete(name);
    for (const [name, value] of query) location.searchParams.append(name, value);
    // Not every provider reads "+" as a space.
    location.search = location.search.replaceAll('+', '%20');

    const isFormPost = parameters.get('response_mode') === 'form_post';
    const pending = { state, clientRegistrationId: registrationId, isFormPost, attributes: { trip, sent } };
    await (await this.repository()).saveAuthorizationRequest(pending, exchange);
    return redirectTo(location.href);
  }

  /** Uses the request up. @returns `undefined` if this browser has none with the callback's `state`. */
  async receive(exchange: SecurityExchange): Promise<Callback | undefined> {
    const { request } = exchange;
    const parameters = request.method === 'POST' ? await exchange.form() : request.query;
    const state = parameters.get('state');
    const pending = state ? await (await this.repository()).removeAuthorizationRequest(state, exchange) : undefined;
    if (!pending || pending.state !== state) return undefined;

    const registration = await this.registrations.requireForBrowser(pending.clientRegistrationId);
    return { registration, parameters, ...(pending.attributes as Pick<Callback, 'trip' | 'sent'>) };
  }

  /** Checks the answer, and trades its code for tokens. @throws {@link ClientAuthorizationException} */
  async redeem(
    exchange: SecurityExchange,
    callback: Callback,
    principal?: OAuth2GrantContext['principal'],
  ): Promise<Granted> {
    const { registration: clientRegistration, trip, sent } = callback;
    const context = { clientRegistration, principal, attributes: { ...trip.target, scope: sent.scopes } };
    try {
      const code = await this.codeOf(exchange, callback);
      const granted = await this.renewal.obtain(context, AuthorizationGrantType.AUTHORIZATION_CODE, (requestToken) =>
        requestToken({
          code,
          redirect_uri: sent.redirectUri,
          code_verifier: sent.codeVerifier,
          scope: null,
          audience: null,
        }),
      );
      if (granted) return granted;
      const { registrationId } = clientRegistration;
      throw new ClientAuthorizationException(registrationId, 'invalid_token_response', 'There was no response.');
    } catch (error) {
      if (error instanceof ClientAuthorizationException) this.failures.report(error, context);
      throw error;
    }
  }

  private async codeOf({ request }: SecurityExchange, { registration, sent, parameters }: Callback): Promise<string> {
    const refusal = (code: string, reason: string, description?: string) =>
      new ClientAuthorizationException(registration.registrationId, code, reason, { status: 400, description });

    const repeated = ['code', 'state', 'iss', 'error'].find((name) => parameters.getAll(name).length > 1);
    if (repeated) throw refusal('invalid_request', `The callback has ${repeated} more than once.`);
    // Two defences against one provider passing off another's answer as its own (RFC 9700 §4.4.2).
    if (!new URL(sent.redirectUri).pathname.endsWith(request.path))
      throw refusal('invalid_redirect_uri', "The callback came to another registration's path.");
    const issuerFault = await this.findIssuerFault(registration, parameters.get('iss'));
    if (issuerFault) throw refusal('invalid_issuer', issuerFault);

    const [code, error] = [parameters.get('code'), parameters.get('error')];
    if (error !== null) {
      const description = parameters.get('error_description') ?? undefined;
      const reason = `Its provider did not authorize it${description ? `: ${quote(description)}` : '.'}`;
      throw refusal(oauthCode(error) ?? 'invalid_request', reason, description);
    }
    if (!code) throw refusal('invalid_request', 'The callback has neither a code nor an error.');
    return code;
  }

  /** RFC 9207 §2.4. */
  private async findIssuerFault(registration: ClientRegistration, given: string | null): Promise<string | undefined> {
    if (given === null) {
      const metadata = await this.endpoints.metadata(registration);
      const isPromised = metadata?.document.authorization_response_iss_parameter_supported === true;
      return isPromised ? 'The callback has no iss, though the provider says that it sends one.' : undefined;
    }
    const expected = await this.endpoints.issuer(registration);
    if (expected === undefined) return undefined;
    const [ours, theirs] = [expected.split('/'), given.split('/')];
    const isSame =
      ours.length === theirs.length && ours.every((part, at) => part === theirs[at] || part === TENANT_PLACEHOLDER);
    return isSame ? undefined : `The callback is from ${quote(given)}, but the provider is ${quote(expected)}.`;
  }

  private async repository(): Promise<AuthorizationRequestRepository> {
    return (await this.settings.components()).requestRepository ?? this.defaultRepository;
  }
}

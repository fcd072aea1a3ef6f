import fc from 'fast-check';
import { SecurityEnvironment } from 'nest-security/security-core';
import { Configuration, customFetch, fetchProtectedResource } from 'openid-client';
import {
  anyText,
  damaged,
  expectForAll,
  inAnyCase,
  joined,
  mostly,
  textOf,
} from '../../../../test/support/properties.js';
import { DpopVerifier } from '../binding/dpop-verifier.js';
import { BearerChallenges } from './bearer-challenges.js';
import {
  DpopException,
  InvalidBearerRequestException,
  InvalidBearerTokenException,
} from './bearer-token-exceptions.js';
import { tokenFinder } from './bearer-token-resolver.js';

const dpop = new DpopVerifier({ algorithms: ['ES256', 'PS256'] }, new SecurityEnvironment());

// RFC 6750 §2.1.
const B64TOKEN = /^[A-Za-z0-9\-._~+/]+=*$/;
const tokens = mostly(fc.stringMatching(B64TOKEN), damaged(fc.stringMatching(B64TOKEN), ' \t\n,="%é\0'.split('')));
const headers = mostly(
  joined(
    fc.constantFrom('Bearer', 'Bearer', 'DPoP', 'DPoP', 'Basic', 'Bearers').chain(inAnyCase),
    mostly(fc.constant(' '), fc.constantFrom('', '  ', '\t')),
    tokens,
  ),
  anyText,
);

/** As Node makes it: of several Authorization headers, only the first is in `headers`. */
function requestWith(authorizations, { proofs = [], query = [], method = 'GET' } = {}) {
  return {
    method,
    headers: { authorization: authorizations[0], dpop: proofs.length > 0 ? proofs.join(', ') : undefined },
    query: new URLSearchParams(query.map((token) => ['access_token', token])),
    raw: {
      rawHeaders: [
        ...authorizations.flatMap((each) => ['AuthoriZation', each]),
        ...proofs.flatMap((each) => ['DPoP', each]),
      ],
    },
  };
}

function outcomeOf(find) {
  try {
    const token = find();
    return token === undefined ? ['none'] : ['token', token];
  } catch (error) {
    if (error instanceof DpopException) return [error.oauthError];
    if (error instanceof InvalidBearerTokenException) return ['invalid_token'];
    if (error instanceof InvalidBearerRequestException) return ['invalid_request'];
    throw error;
  }
}

function credentialsOf(header = '') {
  const [scheme, ...rest] = header.split(' ');
  const token = rest.join(' ');
  return { scheme: scheme.toLowerCase(), token: B64TOKEN.test(token) ? token : undefined };
}

const oneOrOtherwise = (item) => mostly(fc.tuple(item), fc.array(item, { maxLength: 3 }));
const REFUSAL = expect.stringMatching(/^invalid_/);
const reaches = ['token', 'none', 'invalid_token', 'invalid_request'];

it('a bearer token is found if, and only if, the request has one that is well-formed and no other', () =>
  expectForAll(
    [oneOrOtherwise(headers), fc.oneof(fc.constant([]), fc.array(tokens, { maxLength: 2 })), fc.boolean()],
    (values, query, allowQueryParameter) => {
      const outcome = outcomeOf(() =>
        tokenFinder({ allowQueryParameter })({ request: requestWith(values, { query }) }),
      );
      const inHeaders = values.map(credentialsOf);
      const offered = [
        ...inHeaders
          .filter(({ scheme }) => scheme.startsWith('bearer'))
          .map(({ scheme, token }) => scheme === 'bearer' && token),
        ...(allowQueryParameter ? query : []).map((token) => B64TOKEN.test(token) && token),
      ];
      const isAmbiguous = values.length > 1 && inHeaders.some(({ scheme }) => /^(?:bearer|dpop)/.test(scheme));
      const isRefused = isAmbiguous || offered.length > 1 || offered.some((token) => !token);

      expect(outcome).toEqual(isRefused ? [REFUSAL] : offered.length === 0 ? ['none'] : ['token', offered[0]]);
      return outcome[0];
    },
    { reaches },
  ));

it('a DPoP token is found if, and only if, it is well-formed and comes alone with one proof', () =>
  expectForAll(
    [oneOrOtherwise(headers), oneOrOtherwise(fc.constant('a.b.c'))],
    (values, proofs) => {
      const outcome = outcomeOf(() => dpop.find(requestWith(values, { proofs }))?.token);
      const { scheme, token } = credentialsOf(values[0]);
      const isAlone = values.length === 1 && proofs.length === 1;
      const asDpop = !isAlone ? ['invalid_request'] : token ? ['token', token] : ['invalid_token'];

      expect(outcome).toEqual(scheme === 'dpop' ? asDpop : ['none']);
      return outcome[0];
    },
    { reaches },
  ));

describe('a challenge, as openid-client reads it,', () => {
  const texts = fc.oneof(
    anyText,
    textOf(['a', ' ', ',', '=', 'error=', 'DPoP ']),
    textOf(['a', '"', '\\', '\r\n', '", scope="all']),
  );

  async function read({ status, headers }) {
    const client = new Configuration({ issuer: 'https://idp.example' }, 'client');
    client[customFetch] = async () => new Response(null, { status, headers });
    const { cause } = await fetchProtectedResource(client, 'token', new URL('https://api.example'), 'GET').catch(
      (error) => error,
    );
    return cause;
  }

  it('has the parameters that we meant and no others, whatever text goes into it', () =>
    expectForAll(
      [texts, texts, fc.boolean()],
      async (message, metadata, isDpop) => {
        const exception = isDpop
          ? new DpopException('invalid_token', message, {})
          : new InvalidBearerTokenException(message);

        const challenges = await read(new BearerChallenges('api', dpop, () => metadata).commence({}, exception));

        const { error_description: description, resource_metadata: url, ...rest } = challenges[0].parameters;
        expect(challenges.map(({ scheme }) => scheme)).toEqual([isDpop ? 'dpop' : 'bearer']);
        expect(rest).toEqual({
          realm: 'api',
          error: 'invalid_token',
          ...(isDpop ? { algs: 'ES256 PS256' } : { error_uri: 'https://tools.ietf.org/html/rfc6750#section-3.1' }),
        });
        expect([message, 'Invalid token']).toContain(description);
        expect([metadata, undefined]).toContain(url);
        return description === message ? 'kept' : 'replaced';
      },
      { cost: 2, reaches: ['kept', 'replaced'] },
    ));
});

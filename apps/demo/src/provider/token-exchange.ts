import type { KeyObject } from 'node:crypto';
import { jwtVerify } from 'jose';
import { AuthorizationGrantType, createJwtEncoder } from 'nest-security';
import type { errors, Provider } from 'oidc-provider';

const LIFE_SECONDS = 300;

/** RFC 8693, which the provider leaves to us: a token for the API buys one for the archive, with the same subject. */
export function addTokenExchange(
  provider: Provider,
  { InvalidGrant }: typeof errors,
  { privateKey, publicKey, kid }: { privateKey: KeyObject; publicKey: KeyObject; kid: string },
): void {
  const encoder = createJwtEncoder({ keys: [{ privateKey, kid }] });
  const subjectOf = async (token: string): Promise<string | undefined> =>
    (await provider.ClientCredentials.find(token))?.clientId ??
    jwtVerify(token, publicKey, { audience: 'messages' }).then(
      ({ payload }) => payload.sub,
      () => undefined,
    );

  provider.registerGrantType(
    AuthorizationGrantType.TOKEN_EXCHANGE,
    async (context) => {
      const { client, params } = context.oidc;
      const sub = await subjectOf(String(params?.subject_token));
      if (!sub) throw new InvalidGrant('The subject token is not one for the messages API.');
      const claims = { iss: provider.issuer, sub, aud: 'archive', client_id: client?.clientId, scope: 'archive:write' };
      context.body = {
        access_token: (await encoder.encode(claims, { expiresInSeconds: LIFE_SECONDS })).tokenValue,
        issued_token_type: 'urn:ietf:params:oauth:token-type:access_token',
        token_type: 'Bearer',
        expires_in: LIFE_SECONDS,
      };
    },
    ['subject_token'],
  );
}

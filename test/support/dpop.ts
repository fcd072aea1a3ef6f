import { createHash, randomUUID } from 'node:crypto';
import { CompactSign } from 'jose';
import { newKey } from './provider.js';
import { now } from './tokens.js';

/** A client with a DPoP key, and a token from the provider that is bound to it. */
export async function dpopClient(provider, wishes) {
  const key = newKey('ES256');
  const sign = (claims, header, privateKey = key.privateKey) =>
    new CompactSign(Buffer.from(JSON.stringify({ jti: randomUUID(), iat: now(), ...claims })))
      .setProtectedHeader({ alg: 'ES256', typ: 'dpop+jwt', jwk: key.publicKey.export({ format: 'jwk' }), ...header })
      .sign(privateKey);
  const token = await provider.token({ ...wishes, dpop: await sign({ htm: 'POST', htu: `${provider.issuer}/token` }) });
  const ath = createHash('sha256').update(token).digest('base64url');

  return {
    key,
    token,
    /** For a GET of this URL, unless `claims` or `header` say otherwise. */
    headers: async (htu, claims, ...rest) => ({
      authorization: `DPoP ${token}`,
      dpop: await sign({ htm: 'GET', htu, ath, ...claims }, ...rest),
    }),
  };
}

import { CompactSign } from 'jose';

export const now = () => Math.floor(Date.now() / 1000);

export const encodePart = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** A good token for the `messages` API, unless `claims` or `header` say otherwise. */
export function signToken({ privateKey, kid }, claims = {}, header = {}) {
  const payload = { sub: 'alice', aud: 'messages', exp: now() + 600, scope: 'message:read', ...claims };
  return new CompactSign(Buffer.from(JSON.stringify(payload)))
    .setProtectedHeader({ alg: 'RS256', kid, ...header })
    .sign(privateKey);
}

/** Changes claims and keeps the signature. */
export function tamper(token, changes) {
  const [header, payload, signature] = token.split('.');
  return [
    header,
    encodePart({ ...JSON.parse(Buffer.from(payload, 'base64url').toString()), ...changes }),
    signature,
  ].join('.');
}

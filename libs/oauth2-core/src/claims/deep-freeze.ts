import type { Claims } from '../jwt/jwt.js';

/** For freshly parsed JSON, so that no validator or handler changes what the next one sees. */
export function deepFreeze(claims: Claims): Claims {
  const pending: object[] = [claims];
  for (const each of pending) {
    for (const value of Object.values(Object.freeze(each)))
      if (typeof value === 'object' && value !== null) pending.push(value);
  }
  return claims;
}

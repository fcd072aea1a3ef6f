export * from './claims/authorities-mapper.js';
export * from './encoding/jwt-encoder.js';
export * from './jwt/jwt-decoder.js';
export * from './jwt/jwt-decoders.js';
export { checkJwtDecoderOptions, jwtDecoderEntries, type JwtDecoderOptions } from './jwt/jwt-options.js';
export * from './jwt/jwt.js';
export { claimAsText, normalizeClaims } from './jwt/registered-claims.js';
export { audienceCheck, timeCheck } from './jwt/token-checks.js';
export * from './jwt/unverified-jwt.js';
export { fromJwk, type JwsAlgorithm, PUBLIC_KEY_ALGORITHMS } from './keys/verification-key.js';
export * from './oauth2-core.module.js';
export * from './outbound/axios.js';
export * from './outbound/destinations.js';
export * from './provider/discovered-endpoints.js';
export * from './provider/credentials.js';
export * from './provider/presets.js';
export type { ProviderCall } from './provider/provider-calls.js';
export { issuerOf, type ProviderMetadata, TENANT_PLACEHOLDER } from './provider/discovery.js';
export {
  findTransportFault,
  isJsonObject,
  parseObject,
  ProviderHttp,
  type ProviderHttpOptions,
  type ProviderReply,
  providerHttpSchema,
} from './provider/provider-http.js';

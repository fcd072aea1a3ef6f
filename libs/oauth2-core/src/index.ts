export * from './claims/authorities-mapper.js';
export * from './jwt/jwt-decoder.js';
export * from './jwt/jwt-decoders.js';
export { checkJwtDecoderOptions, jwtDecoderEntries, type JwtDecoderOptions } from './jwt/jwt-options.js';
export * from './jwt/jwt.js';
export { claimAsText } from './jwt/registered-claims.js';
export type { JwsAlgorithm } from './keys/verification-key.js';
export * from './oauth2-core.module.js';
export { type ProviderHttpOptions, providerHttpSchema } from './provider/provider-http.js';

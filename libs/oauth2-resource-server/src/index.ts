export * from './bearer/bearer-token-authentication-token.js';
export { InvalidBearerTokenException } from './bearer/bearer-token-exceptions.js';
export * from './jwt/jwt-authentication-token.js';
export * from './resource-server-options.js';
export * from './resource-server.module.js';

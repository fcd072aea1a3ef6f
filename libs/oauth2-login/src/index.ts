export * from './login-options.js';
export { OAuth2AuthenticationException } from './login/login-exception.js';
export * from './oauth2-login.module.js';
export * from './user/oauth2-authentication-token.js';
export * from './user/oauth2-user.js';
export * from './user/user-service.js';

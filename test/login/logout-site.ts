import { LogoutSuccessEvent, SecurityEvents } from 'nest-security';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { SAME_ORIGIN } from '../support/login-app.js';

export const server = await sharedAuthorizationServer();
export const POST = { method: 'POST', headers: SAME_ORIGIN };

export const eventsOf = (app) => {
  const names = [];
  app.nest.get(SecurityEvents).on(LogoutSuccessEvent, ({ authentication }) => names.push(authentication.name));
  return names;
};

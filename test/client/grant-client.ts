import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { startClient } from '../support/client-app.js';

export const server = await sharedAuthorizationServer();

export async function start(authorizationGrantType, registration, options) {
  return startClient(
    { ...(await server.addClient()), authorizationGrantType, scope: ['read'], ...registration },
    options,
  );
}

import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { reply } from '../support/client-app.js';

export const server = await sharedAuthorizationServer();

export const echo = (response, request) => response.end(request.headers.authorization ?? 'none');
export const redirect = (location) => reply(307, '', { location });

import { Controller, Get } from '@nestjs/common';
import {
  OAuth2AuthorizedClient,
  OAuth2AuthorizedClientManager,
  OAuth2AuthorizedClientService,
  PermitAll,
  RegisteredOAuth2AuthorizedClient,
} from 'nest-security';
import { startApp, trustHeader } from './app.js';
import { startStandIn } from './stand-in.js';

@Controller()
export class LinkedController {
  @Get('calendar')
  @PermitAll()
  calendar(@RegisteredOAuth2AuthorizedClient('idp') client: OAuth2AuthorizedClient) {
    return { token: client.accessToken.tokenValue, principalName: client.principalName };
  }
}

/** An application with one registration, `idp`. */
export async function startClient(registration, { adapter = 'express', client, security, ...parts } = {}) {
  const oauth2Client = { registrations: { idp: registration }, ...client };
  const app = await startApp(adapter, { oauth2Client, ...security }, parts);
  const manager = app.nest.get(OAuth2AuthorizedClientManager);
  const authorize = (request) => manager.authorize({ clientRegistrationId: 'idp', ...request });
  return {
    ...app,
    url: `http://127.0.0.1:${app.port}`,
    manager,
    service: app.nest.get(OAuth2AuthorizedClientService),
    authorize,
    token: async (request) => (await authorize(request)).accessToken.tokenValue,
    failure: (request) =>
      authorize(request).then(
        () => Promise.reject(new Error('A token came.')),
        (error) => error,
      ),
  };
}

/** Tells the provider where this application takes its callbacks. */
export function allowCallbacks(client, app, { id = 'idp', ...metadata } = {}) {
  return client.update({
    grant_types: ['authorization_code', 'refresh_token'],
    response_types: ['code'],
    redirect_uris: ['login', 'authorize'].map((action) => `${app.url}/${action}/oauth2/code/${id}`),
    ...metadata,
  });
}

/** An application without login, whose users come by the `x-user` header and link an account. */
export async function startLinking(server, { registration, metadata, security, ...rest } = {}) {
  const client = await server.addClient(metadata);
  const app = await startClient(
    { ...client, scope: ['read'], ...registration },
    {
      controllers: [LinkedController],
      security: security?.chains ? security : { filters: [trustHeader], ...security },
      ...rest,
    },
  );
  await allowCallbacks(client, app, metadata);
  return { ...app, client };
}

export const reply =
  (status, body, headers = { 'content-type': 'application/json' }) =>
  (response) =>
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));

/** A token endpoint that answers as told, and keeps what it was sent. By default it counts its tokens. */
export async function startTokenEndpoint(answer) {
  const forms = [];
  const endpoint = await startStandIn(() => ({
    '/token': async (response, request) => {
      const form = new URLSearchParams(Buffer.concat(await request.toArray()).toString());
      forms.push(Object.assign(form, { headers: request.headers }));
      const given = endpoint.answer ?? { access_token: `token-${forms.length}`, expires_in: 600 };
      (typeof given === 'function' ? given : reply(200, given))(response, form);
    },
  }));
  const registration = {
    provider: { tokenUri: `${endpoint.url}/token` },
    clientId: 'app',
    clientSecret: 'very-secret',
    authorizationGrantType: 'client_credentials',
  };
  return Object.assign(endpoint, { forms, answer, registration });
}

import { Body, Controller, Get, Post, Req } from '@nestjs/common';
import {
  CurrentAuthentication,
  CurrentCsrfToken,
  PermitAll,
  PreAuthorize,
  RegisteredOAuth2AuthorizedClient,
  SessionRegistry,
} from 'nest-security';
import { newBrowser } from './browser.js';
import { allowCallbacks, startClient } from './client-app.js';

@Controller()
export class SiteController {
  @Get()
  @PermitAll()
  home(@CurrentAuthentication() { name }) {
    return `Hello ${name}`;
  }

  @Get('me')
  me(@CurrentAuthentication() authentication) {
    const classes = [authentication, authentication.principal].map(({ constructor }) => constructor.name);
    return { ...authentication, classes };
  }

  @Get('token')
  token(@RegisteredOAuth2AuthorizedClient() client, @Req() request) {
    return { token: client.accessToken.tokenValue, authorities: request.user.authorities };
  }

  @Get('csrf')
  @PermitAll()
  csrf(@CurrentCsrfToken() csrf) {
    return csrf;
  }

  @Post('notes')
  write(@CurrentAuthentication() { name }, @Body() body, @Req() request) {
    return { name, text: body?.text, cookie: request.headers.cookie };
  }

  @Post('feedback')
  @PermitAll()
  feedback() {}

  @Get('admin')
  @PreAuthorize("hasRole('admin')")
  admin() {}

  @Get('vault')
  @PreAuthorize("hasAcr('mfa')")
  vault() {}

  @Get('recent')
  @PreAuthorize('authenticatedWithin(300)')
  recent() {}
}

/** An application with `oauth2Login`, at a real provider, through the registration `idp`. */
export async function startLogin(
  server,
  { registration, login = true, metadata, security, controllers = [], ...rest } = {},
) {
  const client = await server.addClient();
  const app = await startClient(
    { ...client, scope: ['openid', 'profile', 'email'], ...registration },
    {
      controllers: [SiteController, ...controllers],
      security: security?.chains ? security : { oauth2Login: login, ...security },
      ...rest,
    },
  );
  server.appOrigins.add(app.url);
  await allowCallbacks(client, app, {
    post_logout_redirect_uris: [`${app.url}/login?logout`],
    backchannel_logout_uri: `${app.url}/logout/connect/back-channel/idp`,
    backchannel_logout_session_required: true,
    ...metadata,
  });
  return {
    ...app,
    client,
    registry: app.nest.get(SessionRegistry),
    /** @returns a new browser in which this user is logged in. */
    async logIn(user = 'alice', id = 'idp') {
      const browser = newBrowser(user);
      const page = await browser.open(`${app.url}/oauth2/authorization/${id}?continue=/me`);
      if (page.url !== `${app.url}/me`) throw new Error(`The login ended at ${page.url}: ${page.text} ${app.log()}`);
      return Object.assign(browser, { me: page.body });
    },
    isLoggedIn: async (browser) => (await browser.call(`${app.url}/me`)).status === 200,
  };
}

/** A `providerHttp` that lets a test change the provider's JSON on its way, as a faulty or hostile one would. */
export function tampering(changes) {
  return {
    async fetch(url, init) {
      const response = await fetch(url, init);
      const change = changes[new URL(url).pathname];
      if (!change) return response;
      const changed = await change(await response.json(), init.body);
      return changed instanceof Response ? changed : Response.json(changed, { status: response.status });
    },
  };
}

export const SAME_ORIGIN = { 'sec-fetch-site': 'same-origin' };

import { Controller, Get, Req, Res } from '@nestjs/common';
import { AuthenticationPrincipal, CurrentAuthentication, SessionRegistry } from 'nest-security';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { newBrowser } from '../support/browser.js';

export const server = await sharedAuthorizationServer();
export const sessionCookie = ({ headers }) =>
  headers['set-cookie']?.find((cookie) => cookie.includes('SECURITY_SESSION'));

@Controller()
export class AccountController {
  constructor(private readonly registry: SessionRegistry) {}

  @Get('account')
  account(@AuthenticationPrincipal() account) {
    return account.describe();
  }

  @Get('devices')
  devices(@CurrentAuthentication() user) {
    return this.registry.getAllSessions(user);
  }

  @Get('visits')
  visits(@Req() request, @Res({ passthrough: true }) response) {
    const own = (request.raw ?? request).session;
    response.header('set-cookie', 'theme=dark');
    return { visits: (own.visits = (own.visits ?? 0) + 1) };
  }
}

export const lastHop = async (app, browser = newBrowser(), options) =>
  browser.request((await browser.callbackOf(`${app.url}/me`, options)).href, options);

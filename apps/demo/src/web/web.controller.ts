import { Body, Controller, Get, Header, Post, Redirect } from '@nestjs/common';
import {
  Authentication,
  AuthenticationPrincipal,
  type CsrfToken,
  CurrentAuthentication,
  CurrentCsrfToken,
  OidcUser,
  PermitAll,
} from 'nest-security';
import { MessagesClient } from './messages.client.js';
import { homePage, messagesPage, profilePage } from './views.js';

const Page = () => Header('content-type', 'text/html; charset=utf-8');

/** Only the first page is public. The others need a login, without saying so. */
@Controller()
export class WebController {
  constructor(private readonly messages: MessagesClient) {}

  @Get()
  @Page()
  @PermitAll()
  home(@AuthenticationPrincipal() user: OidcUser | undefined): string {
    return homePage(user);
  }

  @Get('me')
  @Page()
  profile(@CurrentAuthentication() caller: Authentication<OidcUser>): string {
    return profilePage(caller);
  }

  @Get('messages')
  @Page()
  async list(@AuthenticationPrincipal() user: OidcUser, @CurrentCsrfToken() csrf: CsrfToken): Promise<string> {
    return messagesPage(user, await this.messages.list(), csrf);
  }

  @Post('messages')
  @Redirect('/messages', 303)
  async post(@Body('text') text: unknown): Promise<void> {
    if (typeof text === 'string' && text.trim() !== '') await this.messages.post(text);
  }
}

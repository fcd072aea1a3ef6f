import { Controller, Get } from '@nestjs/common';
import { AuthenticationException, createOAuth2Fetch, OAuth2AuthorizedClientManager, PermitAll } from 'nest-security';
import { sharedAuthorizationServer } from '../support/authorization-server.js';

export const server = await sharedAuthorizationServer();

@Controller()
export class ExtraController {
  constructor(private readonly manager: OAuth2AuthorizedClientManager) {}

  @Get('sign-in')
  @PermitAll()
  signIn() {
    return 'Our own page';
  }

  @Get('closed')
  closed() {}

  @Get('refusing')
  refusing() {
    throw new AuthenticationException();
  }

  @Get('profile')
  async profile() {
    return (await createOAuth2Fetch(this.manager, { origins: [server.issuer] })(`${server.issuer}/me`)).json();
  }

  @Get('unconfined')
  unconfined() {
    return createOAuth2Fetch(this.manager)(`${server.issuer}/me`).catch(({ message }) => message);
  }

  @Get('exchanged')
  async exchanged() {
    return (await this.manager.authorize({ clientRegistrationId: 'exchange' })).accessToken.tokenValue;
  }
}

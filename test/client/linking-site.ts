import { Controller, Get } from '@nestjs/common';
import { ClientAuthorizationRequiredException, OAuth2AuthorizedClientManager, PermitAll } from 'nest-security';
import { sharedAuthorizationServer } from '../support/authorization-server.js';

export const server = await sharedAuthorizationServer();
export const ownerOf = async ({ body }) => (await server.lookUp(body.token)).accountId;

@Controller()
export class ManualController {
  constructor(private readonly manager: OAuth2AuthorizedClientManager) {}

  @Get('write')
  async write() {
    return (await this.manager.authorize({ clientRegistrationId: 'idp', attributes: { scope: ['write'] } }))
      .accessToken;
  }

  @Get('of-bob')
  ofBob() {
    return this.manager.authorize({ clientRegistrationId: 'idp', principal: 'bob' });
  }

  @Get('thrown')
  @PermitAll()
  thrown() {
    throw new ClientAuthorizationRequiredException('idp');
  }
}

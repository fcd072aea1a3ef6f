import { HttpModule } from '@nestjs/axios';
import { type DynamicModule, Module } from '@nestjs/common';
import { AuthorizationGrantType, SecurityModule } from 'nest-security';
import { passportFilter } from 'nest-security/passport';
import { ApiKeyFilter, ApiKeyProvider } from '../other-credentials/api-key.js';
import { LocalStrategy } from '../other-credentials/local.strategy.js';
import { WhoAmIController } from '../other-credentials/who-am-i.controller.js';
import { ARCHIVE_ORIGIN, ArchiveClient } from './archive.client.js';
import { MessagesController } from './messages.controller.js';
import { MessagesService } from './messages.service.js';

@Module({
  // The archive is on loopback, which a proxy from the environment could not reach.
  imports: [HttpModule.register({ proxy: false })],
  controllers: [MessagesController, WhoAmIController],
  providers: [MessagesService, ArchiveClient],
})
export class MessagesModule {
  static trusting(issuerUri: string, client: { id: string; secret: string }, archiveOrigin: string): DynamicModule {
    const audiences = ['messages'];
    const credentials = { clientId: client.id, clientSecret: client.secret };
    const archive = { provider: { issuerUri }, ...credentials, resource: 'urn:demo:archive' };
    return {
      module: MessagesModule,
      imports: [
        SecurityModule.forRoot({
          resourceServer: {
            jwt: { issuerUri, audiences },
            // The provider's reply about a client's own token has no `sub`.
            opaqueToken: { issuerUri, audiences, ...credentials, principalClaimName: 'client_id' },
          },
          authorizeHttpRequests: [{ method: 'GET', path: '/docs/**', access: 'permitAll' }],
          filters: [
            { use: ApiKeyFilter, before: 'bearerToken' },
            {
              use: passportFilter(LocalStrategy, { routes: { method: 'POST', path: '/whoami' } }),
              before: 'bearerToken',
            },
          ],
          authenticationProviders: [ApiKeyProvider],
          oauth2Client: {
            registrations: {
              'archive-as-api': {
                ...archive,
                authorizationGrantType: AuthorizationGrantType.CLIENT_CREDENTIALS,
                scope: ['archive:count'],
              },
              'archive-as-caller': {
                ...archive,
                authorizationGrantType: AuthorizationGrantType.TOKEN_EXCHANGE,
                scope: ['archive:write'],
              },
            },
          },
        }),
      ],
      providers: [{ provide: ARCHIVE_ORIGIN, useValue: archiveOrigin }],
    };
  }
}

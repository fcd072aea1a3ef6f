import { type DynamicModule, Module } from '@nestjs/common';
import { SecurityModule } from 'nest-security';
import { API_ORIGIN, MessagesClient } from './messages.client.js';
import { WebController } from './web.controller.js';

@Module({ controllers: [WebController], providers: [MessagesClient] })
export class WebModule {
  static using(issuerUri: string, client: { id: string; secret: string }, apiOrigin: string): DynamicModule {
    const security = SecurityModule.forRoot({
      oauth2Login: { providerLogout: true, defaultSuccessUrl: '/messages' },
      oauth2Client: {
        registrations: {
          demo: {
            provider: { issuerUri },
            clientId: client.id,
            clientSecret: client.secret,
            clientName: 'Demo provider',
            scope: ['openid', 'message:read', 'message:write'],
            resource: 'urn:demo:messages',
          },
        },
      },
    });
    return { module: WebModule, imports: [security], providers: [{ provide: API_ORIGIN, useValue: apiOrigin }] };
  }
}

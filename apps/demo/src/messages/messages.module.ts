import { type DynamicModule, Module } from '@nestjs/common';
import { SecurityModule } from 'nest-security';
import { MessagesController } from './messages.controller.js';
import { MessagesService } from './messages.service.js';

@Module({ controllers: [MessagesController], providers: [MessagesService] })
export class MessagesModule {
  static trusting(issuerUri: string, client: { id: string; secret: string }): DynamicModule {
    const audiences = ['messages'];
    return {
      module: MessagesModule,
      imports: [
        SecurityModule.forRoot({
          resourceServer: {
            jwt: { issuerUri, audiences },
            // The provider's reply about a client's own token has no `sub`.
            opaqueToken: {
              issuerUri,
              audiences,
              clientId: client.id,
              clientSecret: client.secret,
              principalClaimName: 'client_id',
            },
          },
        }),
      ],
    };
  }
}

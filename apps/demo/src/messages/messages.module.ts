import { type DynamicModule, Module } from '@nestjs/common';
import { SecurityModule } from 'nest-security';
import { MessagesController } from './messages.controller.js';
import { MessagesService } from './messages.service.js';

@Module({ controllers: [MessagesController], providers: [MessagesService] })
export class MessagesModule {
  static trusting(issuerUri: string): DynamicModule {
    return {
      module: MessagesModule,
      imports: [SecurityModule.forRoot({ resourceServer: { jwt: { issuerUri, audiences: ['messages'] } } })],
    };
  }
}

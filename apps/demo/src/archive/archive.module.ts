import { type DynamicModule, Module } from '@nestjs/common';
import { SecurityModule } from 'nest-security';
import { ArchiveController } from './archive.controller.js';

/** A service behind the API. It takes only tokens that were issued for it. */
@Module({ controllers: [ArchiveController] })
export class ArchiveModule {
  static trusting(issuerUri: string): DynamicModule {
    const security = SecurityModule.forRoot({ resourceServer: { jwt: { issuerUri, audiences: ['archive'] } } });
    return { module: ArchiveModule, imports: [security] };
  }
}

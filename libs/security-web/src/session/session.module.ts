import { Global, Module } from '@nestjs/common';
import { BrowserSessions } from './browser-sessions.js';
import { SessionCodec } from './session-codec.js';
import { SessionRegistry, StoreSessionRegistry } from './session-registry.js';
import { SessionRepository } from './session-repository.js';

@Global()
@Module({
  providers: [
    SessionCodec,
    SessionRepository,
    BrowserSessions,
    { provide: SessionRegistry, useClass: StoreSessionRegistry },
  ],
  exports: [SessionCodec, SessionRepository, BrowserSessions, SessionRegistry],
})
export class SessionModule {}

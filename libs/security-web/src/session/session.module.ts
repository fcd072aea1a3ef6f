import { Global, Module } from '@nestjs/common';
import { BrowserLogins } from '../login/browser-logins.js';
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
    BrowserLogins,
    { provide: SessionRegistry, useClass: StoreSessionRegistry },
  ],
  exports: [SessionCodec, SessionRepository, BrowserSessions, BrowserLogins, SessionRegistry],
})
export class SessionModule {}

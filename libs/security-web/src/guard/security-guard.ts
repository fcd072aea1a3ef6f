import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { TransportPolicy } from '../transports/transport-policy.js';
import { bypassedGate, type HandlerCheck } from './handler-check.js';

/** The one global guard, first among the application's. */
@Injectable()
export class SecurityGuard implements CanActivate {
  /** Set once the chains are built. */
  http: HandlerCheck | undefined;

  constructor(private readonly transports: TransportPolicy) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const type = context.getType<string>();
    if (type !== 'http') return this.transports.admits(type);
    if (!this.http) throw bypassedGate();
    return this.http.run(context) as boolean | Promise<boolean>;
  }
}

import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Transports } from '../transports/transports.js';
import { bypassedGate, type HandlerCheck } from './handler-check.js';

function isRequest(value: unknown): boolean {
  return typeof value === 'object' && value !== null && 'headers' in value && 'socket' in value;
}

/** The one global guard, first among the application's. */
@Injectable()
export class SecurityGuard implements CanActivate {
  /** Set once the chains are built. */
  http: HandlerCheck | undefined;

  constructor(private readonly transports: Transports) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const type = context.getType<string>();
    if (type !== 'http') return this.transports.admits(type);
    // A library that runs guards for its own handlers gets the type "http" unless it names another.
    if (!isRequest(context.getArgByIndex(0))) return this.transports.admits('external');
    if (!this.http) throw bypassedGate();
    return this.http.run(context) as boolean | Promise<boolean>;
  }
}

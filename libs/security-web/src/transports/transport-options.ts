import type { ExecutionContext } from '@nestjs/common';
import {
  type Awaitable,
  type Component,
  componentOption,
  option,
  type OptionSchema,
} from 'nest-security/security-core';
import { fixedPathSchema } from '../endpoints/security-endpoint.js';

/** Finds the bearer token of a microservice's message. */
export abstract class MessageTokenResolver {
  /** @returns the token alone, or `undefined` for an anonymous caller. Any error but an `AuthenticationException` gives 503. */
  abstract resolve(context: ExecutionContext): Awaitable<string | undefined>;
}

/** How messages and events are authenticated. */
export interface MicroserviceSecurityOptions {
  /**
   * Finds the token in a message.
   * @defaultValue `Bearer <token>` under `authorization`, in gRPC's metadata or else in the payload
   */
  readonly tokenResolver?: Component<MessageTokenResolver> | MessageTokenResolver['resolve'];
  /**
   * With several chains, the one that gets this path checks the token. Its URL rules play no part.
   * @defaultValue '/'
   */
  readonly chainPath?: string;
}

export const microserviceSchema: OptionSchema = option.object<MicroserviceSecurityOptions>({
  tokenResolver: componentOption('a MessageTokenResolver', ['resolve'], { orFunction: true }),
  chainPath: fixedPathSchema,
});

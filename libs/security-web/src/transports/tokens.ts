import { BadCredentialsException, hasMethod } from 'nest-security/security-core';
import type { MessageTokenResolver } from './transport-options.js';

interface GrpcMetadata {
  get(name: string): unknown[];
}

/** From what a client wrote: a token, with or without its scheme. */
export function bareToken(given: unknown): string | undefined {
  if (given === undefined || given === null) return undefined;
  const token = typeof given === 'string' ? given.replace(/^bearer +/i, '') : '';
  if (/^[\x21-\x7e]+$/.test(token)) return token;
  throw new BadCredentialsException('Send one bearer token, as text', { code: 'bearer_token_malformed' });
}

/** From socket.io's `auth`, or the parameters of a GraphQL connection. */
export function tokenIn(parameters: unknown): string | undefined {
  const entries = Object.entries(typeof parameters === 'object' ? (parameters ?? {}) : {});
  const valueOf = (name: string): unknown => entries.find(([key]) => key.toLowerCase() === name)?.[1];
  const { authorization, Authorization } = (valueOf('headers') ?? {}) as Record<string, unknown>;
  return bareToken(valueOf('authorization') ?? valueOf('token') ?? authorization ?? Authorization);
}

/** A payload is JSON or a protocol buffer, and so cannot pose as this. A raw stream has it as a property. */
export function grpcMetadataIn([first, second]: readonly unknown[]): GrpcMetadata | undefined {
  return [second, (first as { metadata?: unknown } | undefined)?.metadata].find((each) => hasMethod(each, 'getMap')) as
    GrpcMetadata | undefined;
}

export const defaultTokenResolver: MessageTokenResolver = {
  resolve(context) {
    const values = grpcMetadataIn(context.getArgs())?.get('authorization');
    if (values) return bareToken(values.length > 1 ? values : values[0]);
    const payload = context.getArgByIndex<{ authorization?: unknown } | undefined>(0);
    if (typeof payload !== 'object' || payload === null || !Object.hasOwn(payload, 'authorization')) return undefined;
    // Out of sight of validation, and of a handler that logs or stores its payload.
    return bareToken(Object.defineProperty(payload, 'authorization', { enumerable: false }).authorization);
  },
};

import { STATUS_CODES } from 'node:http';
import { HttpException, IntrinsicException } from '@nestjs/common';
import {
  AccessDeniedException,
  type Authentication,
  AuthenticationServiceException,
  describeError,
  hasMethod,
  InsufficientAuthenticationException,
  type SecurityEnvironment,
  SecurityException,
  undecided,
} from 'nest-security/security-core';
import { grpcMetadataIn } from './tokens.js';

/** The transports that we secure. */
export type CallType = 'graphql' | 'ws' | 'rpc';

const GRAPHQL_CODES: Readonly<Record<number, string>> = {
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  503: 'SERVICE_UNAVAILABLE',
};
const GRPC_CODES: Readonly<Record<number, number>> = { 401: 16, 403: 7, 429: 8, 503: 14 };
const GRPC_INTERNAL = 13;

const told = new WeakSet<object>();

/** Logs what is for the operator, and gives what the caller may know. Any other error means that we could not decide. */
export function forCaller(
  error: unknown,
  caller: Authentication | undefined,
  { log }: SecurityEnvironment,
): SecurityException {
  if (told.has(error as object)) return error as SecurityException;
  let exception: SecurityException;
  if (error instanceof SecurityException) exception = error;
  else if (error instanceof HttpException)
    exception = new SecurityException(error.getStatus(), 'authentication_failed', error.message);
  else exception = undecided(error, undefined);

  const { code, detail } = exception;
  const status = exception.getStatus();
  if (status >= 500) log.error(code, detail ?? describeError(exception));
  else if (detail) log.warn(code, detail);
  if (exception instanceof AuthenticationServiceException)
    exception = new AuthenticationServiceException(undefined, { code });
  // These transports send the message itself, which from 500 on is the operator's.
  else if (status >= 500) exception = new SecurityException(status, code, STATUS_CODES[status] ?? 'Error');
  if (exception instanceof AccessDeniedException && caller && !caller.authenticated)
    exception = new InsufficientAuthenticationException();
  told.add(exception);
  return exception;
}

export const bodyOf = (exception: SecurityException) => ({
  status: 'error',
  statusCode: exception.getStatus(),
  code: exception.code,
  message: exception.message,
});

/** In the form that the transport's exception filters pass on. Its package is there, since a call has come. */
export async function inFormOf(type: CallType, exception: SecurityException, args: readonly unknown[]): Promise<Error> {
  const status = exception.getStatus();
  // Nest's Apollo driver would code an HttpException with 503 as an internal error.
  if (type === 'graphql')
    return Object.assign(status === 503 ? new IntrinsicException(exception.message) : exception, {
      extensions: { code: GRAPHQL_CODES[status] ?? 'INTERNAL_SERVER_ERROR', reason: exception.code },
    });
  if (type === 'ws') return new (await import('@nestjs/websockets')).WsException(bodyOf(exception));

  const { RpcException } = await import('@nestjs/microservices');
  if (!grpcMetadataIn(args)) return new RpcException(bodyOf(exception));
  const error = { code: GRPC_CODES[status] ?? GRPC_INTERNAL, message: `[${exception.code}] ${exception.message}` };
  // Nest answers nothing for a handler that gets the raw stream.
  const [stream, second] = args;
  if (typeof second === 'function') second(error);
  else if (second === undefined && hasMethod(stream, 'emit')) Reflect.apply(stream.emit, stream, ['error', error]);
  return new RpcException(error);
}

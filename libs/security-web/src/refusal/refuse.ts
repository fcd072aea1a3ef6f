import { HttpException } from '@nestjs/common';
import { STATUS_CODES } from 'node:http';
import {
  AccessDeniedException,
  AuthenticationException,
  AuthenticationServiceException,
  type Awaitable,
  describeError,
  InsufficientAuthenticationException,
  SecurityException,
} from 'nest-security/security-core';
import type { Exchange } from '../chain/exchange.js';
import type { SecurityResponse } from '../chain/security-filter.js';
import { checkResponse, send } from '../response/send.js';

/**
 * Turns an error into the request's answer, as Spring's `ExceptionTranslationFilter` does. It either sends that
 * itself, or pins the status and headers and gives `pass` the exception from which Nest's filters make the body.
 */
export function refuse(exchange: Exchange, error: unknown, pass: (exception: unknown) => void): void {
  const { log } = exchange.environment;
  exchange.answer = undefined;
  exchange.refusal = { status: 500 };
  translate(exchange, error)
    .catch((failure: unknown) => {
      log.error('refusal_failed', `An entry point or access-denied handler failed: ${describeError(failure)}`);
      exchange.refusal = { status: 500 };
      return new SecurityException(500, 'refusal_failed', STATUS_CODES[500]!);
    })
    .then((exception) => exception && pass(exception))
    .catch((failure: unknown) => {
      log.error('refusal_failed', `An exception filter failed: ${describeError(failure)}`);
      exchange.response.end();
    });
}

async function translate(exchange: Exchange, error: unknown): Promise<unknown> {
  report(exchange, error);
  const exception = forCaller(exchange, error);
  if (!(exception instanceof HttpException)) {
    // The application's own error, which one of its filters may know a status for. It may not even be truthy.
    exchange.refusal = { status: 500, yieldsToErrors: true };
    return exception || new Error('A security filter threw nothing useful.');
  }

  let response: SecurityResponse | undefined;
  try {
    response = await ask(exchange, exception);
  } catch (thrown) {
    if (!(thrown instanceof HttpException)) throw thrown;
    report(exchange, thrown);
    exchange.refusal = { status: thrown.getStatus() };
    return thrown instanceof AuthenticationServiceException ? forCaller(exchange, thrown) : thrown;
  }

  exchange.refusal = checkResponse(exchange.answer ?? response ?? { status: exception.getStatus() });
  const { status, body } = exchange.refusal;
  if (exchange.answer || body !== undefined) return send(exchange, exchange.refusal);
  if (status === exception.getStatus()) return exception;
  const code = exception instanceof SecurityException ? exception.code : 'authentication_failed';
  return new SecurityException(status, code, STATUS_CODES[status] ?? 'Refused');
}

function report({ environment: { log } }: Exchange, error: unknown): void {
  if (!(error instanceof SecurityException)) return;
  if (error.getStatus() >= 500) log.error(error.code, error.detail ?? describeError(error));
  else if (error.detail) log.warn(error.code, error.detail);
}

function forCaller(exchange: Exchange, error: unknown): unknown {
  // Exception filters often send `message`, and this one's is for the operator.
  if (error instanceof AuthenticationServiceException)
    return new AuthenticationServiceException(undefined, { code: error.code });
  if (error instanceof AccessDeniedException && exchange.chain && !exchange.caller?.authenticated) {
    return new InsufficientAuthenticationException(undefined, { cause: error });
  }
  return error;
}

async function ask(exchange: Exchange, exception: HttpException): Promise<SecurityResponse | undefined> {
  const first = async <T>(
    all: readonly T[] | undefined,
    answerOf: (each: T) => Awaitable<SecurityResponse | undefined>,
  ) => {
    for (const each of all ?? []) {
      const response = (await answerOf(each)) ?? exchange.answer;
      if (response) return response;
    }
    return undefined;
  };

  const parts = exchange.chain?.parts;
  if (exception instanceof SecurityException) {
    const own = await first(parts?.exceptionHandlers, (handle) => handle(exchange, exception));
    if (own) return own;
  }
  if (exception instanceof AccessDeniedException) {
    return first(parts?.accessDeniedHandlers, (handler) => handler.handle(exchange, exception));
  }
  if (exception instanceof AuthenticationException && exception.getStatus() < 500) {
    return first(parts?.entryPoints, (entryPoint) => entryPoint.commence(exchange, exception));
  }
  // A guard's own 401 keeps its body, and gets the chain's challenge.
  if (exception.getStatus() !== 401) return undefined;
  const wrapped = new AuthenticationException(exception.message, { cause: exception });
  return first(parts?.entryPoints, (entryPoint) => entryPoint.commence(exchange, wrapped));
}

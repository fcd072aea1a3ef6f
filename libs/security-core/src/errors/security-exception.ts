import { HttpException } from '@nestjs/common';
import { STATUS_CODES } from 'node:http';

/** What a {@link SecurityException} can carry beside its message. */
export interface SecurityExceptionOptions {
  /** Replaces the class's own code. */
  readonly code?: string;
  /** For the operator's log: expected value, actual value and remedy. Never sent to the caller. */
  readonly detail?: string;
  /** The error behind it. The caller never sees it. */
  readonly cause?: unknown;
}

/**
 * The root of every refusal. It is an `HttpException`, so that one which nobody translates still refuses.
 * Below status 500, `message` is shown to the caller.
 */
export class SecurityException extends HttpException {
  /** Stable across releases; the docs list them all. */
  readonly code: string;
  /** The operator's side of the story, if there is more to say than `message`. */
  declare readonly detail: string | undefined;

  constructor(status: number, code: string, message: string, options: SecurityExceptionOptions = {}) {
    const error = STATUS_CODES[status];
    super({ statusCode: status, error, code: options.code ?? code, message: status < 500 ? message : error }, status);
    this.code = options.code ?? code;
    this.message = message;
    // Not enumerable, so an exception filter that serialises the exception does not hand these to the caller.
    Object.defineProperties(this, {
      detail: { value: options.detail, enumerable: false },
      cause: { value: options.cause, enumerable: false },
    });
  }
}

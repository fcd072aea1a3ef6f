import { accessTokenOf } from '../authentication/access-token.js';
import { EvaluationError } from '../expression/values.js';
import type { RuleInput } from './rule-input.js';

const CLOCK_SKEW_SECONDS = 60;

/** Collects what a rule asked of the login and did not get (RFC 9470). */
export interface StepUpProbe {
  /** Answers as if the caller had stepped up, to learn whether that alone would get them in. */
  readonly pretends: boolean;
  acrValues?: readonly string[];
  maxAgeSeconds?: number;
}

export function hasAcr(input: RuleInput, values: readonly string[]): boolean {
  if (values.includes(claimOf(input, 'acr') as string)) return true;
  if (!input.stepUp) return false;
  input.stepUp.acrValues ??= values;
  return input.stepUp.pretends;
}

export function authenticatedWithin(input: RuleInput, seconds: unknown): boolean {
  if (!isMaxAge(seconds)) throw new EvaluationError('authenticatedWithin() takes a whole number of seconds above 0.');
  const authTime = claimOf(input, 'auth_time');
  const age = typeof authTime === 'number' ? Date.now() / 1000 - authTime : NaN;
  // A time far ahead, as one in milliseconds would be, would stay recent for ever.
  if (age <= seconds && age >= -CLOCK_SKEW_SECONDS) return true;
  if (!input.stepUp) return false;
  input.stepUp.maxAgeSeconds = Math.min(seconds, input.stepUp.maxAgeSeconds ?? Infinity);
  return input.stepUp.pretends;
}

export function isMaxAge(seconds: unknown): seconds is number {
  return Number.isSafeInteger(seconds) && (seconds as number) > 0;
}

function claimOf({ authentication }: RuleInput, name: string): unknown {
  const principal = authentication.principal as { attributes?: Record<string, unknown> } | null | undefined;
  const { loginClaims } = authentication as { loginClaims?: Record<string, unknown> };
  return (accessTokenOf(authentication)?.claims ?? loginClaims ?? principal?.attributes)?.[name];
}

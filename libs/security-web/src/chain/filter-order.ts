import type { CanActivate } from '@nestjs/common';
import { type Component, componentOption, option, type OptionSchema } from 'nest-security/security-core';
import type { SecurityFilter } from './security-filter.js';

/** The places in a chain, first to last. A place exists whether or not its mechanism is on. */
export type FilterName =
  | 'headers'
  | 'session'
  | 'csrf'
  | 'logout'
  | 'x509'
  | 'preAuthenticated'
  | 'oauth2Login'
  | 'formLogin'
  | 'bearerToken'
  | 'httpBasic'
  | 'anonymous'
  | 'authorization';

const ORDER: readonly FilterName[] = [
  'headers',
  'session',
  'csrf',
  'logout',
  'x509',
  'preAuthenticated',
  'oauth2Login',
  'formLogin',
  'bearerToken',
  'httpBasic',
  'anonymous',
  'authorization',
];

/** A filter and its place. Give exactly one of `before`, `at` and `after`. */
export interface FilterRegistration {
  /** A Nest guard goes on with `true`, and a `request.user` that it sets becomes the principal. */
  readonly use: Component<SecurityFilter | CanActivate>;
  /** Runs ahead of this place. */
  readonly before?: FilterName;
  /** Shares the place, and runs first in it. As in Spring, it switches nothing off. */
  readonly at?: FilterName;
  /** Runs behind this place. */
  readonly after?: FilterName;
}

const SIDES = ['before', 'at', 'after'] as const;
const name = option.oneOf(ORDER);

export const filterRegistrationSchema: OptionSchema = option.object<FilterRegistration>(
  { use: componentOption('a filter or a guard', ['doFilter', 'canActivate']), before: name, at: name, after: name },
  {
    required: ['use'],
    check(registration, fault) {
      if (SIDES.filter((side) => side in registration).length !== 1) {
        fault(`Give exactly one of before, at and after, such as before: 'bearerToken'.`);
      }
    },
  },
);

export function positionOf(registration: FilterRegistration): number {
  const side = SIDES.findIndex((each) => registration[each] !== undefined);
  return ORDER.indexOf(registration[SIDES[side]!]!) * SIDES.length + side;
}

/** Its class, or for a plain object its place. */
export function nameOf(registration: FilterRegistration): string {
  const name = (registration.use as object).constructor?.name;
  if (name && name !== 'Object') return name;
  const side = SIDES.find((each) => registration[each] !== undefined)!;
  return registration.at ?? `(${side} ${registration[side]})`;
}

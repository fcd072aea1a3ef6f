import { AnonymousAuthenticationToken } from 'nest-security/security-core';
import type { Exchange } from '../chain/exchange.js';
import { SecurityFilter } from '../chain/security-filter.js';

const ANONYMOUS = Object.freeze(new AnonymousAuthenticationToken());

/** Gives rules a caller to look at. `request.user` stays unset, because code tests it for truth. */
export class AnonymousFilter extends SecurityFilter {
  doFilter(exchange: Exchange): void {
    exchange.caller ??= ANONYMOUS;
  }
}

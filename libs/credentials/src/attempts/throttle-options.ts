import { option, type OptionSchema } from 'nest-security/security-core';

/** How many wrong passwords are taken before the answer is 429. */
export interface LoginThrottleOptions {
  /**
   * For one account from one address.
   * @defaultValue 5
   */
  readonly maxFailures?: number;
  /**
   * From one address, for all accounts. It does not stop an account that has logged in from there before.
   * @defaultValue 100
   */
  readonly maxFailuresPerAddress?: number;
  /**
   * For one account, from all addresses. One from which the account has logged in before has a count of its own.
   * @defaultValue 100
   */
  readonly maxFailuresPerAccount?: number;
  /**
   * A count starts again this long after its first failure. Refused attempts do not make it longer.
   * @defaultValue 900
   */
  readonly windowSeconds?: number;
}

const count = option.integer({ min: 1 });

export const loginThrottleSchema: OptionSchema = option.object<LoginThrottleOptions>({
  maxFailures: count,
  maxFailuresPerAddress: count,
  maxFailuresPerAccount: count,
  windowSeconds: option.integer({ min: 1, max: 7 * 86_400 }),
});

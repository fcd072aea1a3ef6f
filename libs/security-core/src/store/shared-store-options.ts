import { option, type OptionEntries } from '../configuration/option-schemas.js';

const MIN_KEY_LENGTH = 32;

/** What the stores for several instances have in common. */
export interface SharedStoreOptions {
  /**
   * Random secrets of 32 characters or more, as from `openssl rand -base64 32`. The first writes, and all read.
   * A record whose key is missing gives 503.
   */
  readonly encryptionKeys: readonly string[];
  /**
   * For each call to the server.
   * @defaultValue 2
   */
  readonly timeoutSeconds?: number;
  /**
   * How long a lock outlasts the last sign of life of its holder, and so how long a dead instance holds up the others.
   * @defaultValue 5
   */
  readonly lockSeconds?: number;
}

/** @internal */
export const sharedStoreEntries: OptionEntries<SharedStoreOptions> = {
  // No message quotes the value.
  encryptionKeys: option.list(
    option.refined<string>(option.anyText, (key) => {
      if (/[\0\uFFFD]/.test(key))
        return 'It was read from a file that is no UTF-8 text. Save the key in Base64, as UTF-8.';
      return key.trim().length >= MIN_KEY_LENGTH
        ? undefined
        : `It needs ${MIN_KEY_LENGTH} characters or more. Make one with: openssl rand -base64 32`;
    }),
  ),
  timeoutSeconds: option.number({ min: 0.01, max: 600 }),
  lockSeconds: option.number({ min: 0.1, max: 600 }),
};

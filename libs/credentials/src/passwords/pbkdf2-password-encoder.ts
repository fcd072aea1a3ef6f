import { pbkdf2, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { checkOptions, option } from 'nest-security/security-core';
import { isSameBytes, PasswordEncoder, unreadable } from './password-encoder.js';

const derive = promisify(pbkdf2);

/** Options of a {@link Pbkdf2PasswordEncoder}. A hash stores none of them. The defaults are Spring's since 5.8. */
export interface Pbkdf2PasswordEncoderOptions {
  /**
   * The digest.
   * @defaultValue 'sha256'
   */
  readonly hmac?: 'sha1' | 'sha256' | 'sha512';
  /**
   * The rounds for one hash.
   * @defaultValue 310000
   */
  readonly iterations?: number;
  /**
   * The salt's length.
   * @defaultValue 16
   */
  readonly saltBytes?: number;
  /**
   * The key's length.
   * @defaultValue 32
   */
  readonly hashBytes?: number;
  /**
   * Added to each salt, and not stored.
   * @defaultValue none
   */
  readonly secret?: string;
  /**
   * How the two are written.
   * @defaultValue 'hex'
   */
  readonly encoding?: 'hex' | 'base64';
}

const schema = option.object<Pbkdf2PasswordEncoderOptions>({
  hmac: option.oneOf(['sha1', 'sha256', 'sha512']),
  iterations: option.integer({ min: 1, max: 2 ** 31 - 1 }),
  saltBytes: option.integer({ min: 8, max: 1024 }),
  hashBytes: option.integer({ min: 16, max: 1024 }),
  secret: option.anyText,
  encoding: option.oneOf(['hex', 'base64']),
});

/** PBKDF2, as Spring stores it: the salt, then the key. */
export class Pbkdf2PasswordEncoder extends PasswordEncoder {
  readonly #options: Required<Pbkdf2PasswordEncoderOptions>;

  constructor(options: Pbkdf2PasswordEncoderOptions = {}) {
    super();
    checkOptions(schema, options, 'Pbkdf2PasswordEncoder');
    this.#options = {
      hmac: 'sha256',
      iterations: 310_000,
      saltBytes: 16,
      hashBytes: 32,
      secret: '',
      encoding: 'hex',
      ...options,
    };
  }

  async encode(rawPassword: string): Promise<string> {
    const { saltBytes, encoding } = this.#options;
    return (await this.withSalt(rawPassword, randomBytes(saltBytes))).toString(encoding);
  }

  async matches(rawPassword: string, encodedPassword: string): Promise<boolean> {
    const { saltBytes, hashBytes, encoding } = this.#options;
    const stored = Buffer.from(encodedPassword, encoding);
    if (stored.length !== saltBytes + hashBytes)
      throw unreadable(`It is no PBKDF2 hash of ${saltBytes} + ${hashBytes} bytes in ${encoding}.`);
    return rawPassword !== '' && isSameBytes(await this.withSalt(rawPassword, stored.subarray(0, saltBytes)), stored);
  }

  private async withSalt(rawPassword: string, salt: Buffer): Promise<Buffer> {
    const { secret, iterations, hashBytes, hmac } = this.#options;
    const key = await derive(rawPassword, Buffer.concat([salt, Buffer.from(secret)]), iterations, hashBytes, hmac);
    return Buffer.concat([salt, key]);
  }
}

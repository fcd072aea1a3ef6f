import { checkOptions, option } from 'nest-security/security-core';
import { PasswordEncoder, unreadable } from './password-encoder.js';

const FORM = /^\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z\d]{53}$/;
const MAX_BYTES = 72;

// Loaded when first needed: it is a native module, and most applications check no password.
const library = () => import('@node-rs/bcrypt');

/** bcrypt, as Spring stores it. It reads only a password's first 72 bytes, so `encode` refuses a longer one. */
export class BCryptPasswordEncoder extends PasswordEncoder {
  private readonly strength: number;

  /** @param options - `strength` is 10 unless given. Each step doubles the work. */
  constructor(options: { readonly strength?: number } = {}) {
    super();
    checkOptions(
      option.object<typeof options>({ strength: option.integer({ min: 4, max: 31 }) }),
      options,
      'BCryptPasswordEncoder',
    );
    this.strength = options.strength ?? 10;
  }

  async encode(rawPassword: string): Promise<string> {
    if (Buffer.byteLength(rawPassword) > MAX_BYTES)
      throw new RangeError(
        `bcrypt takes a password of at most ${MAX_BYTES} bytes. For longer ones, encode with argon2.`,
      );
    return (await library()).hash(rawPassword, this.strength);
  }

  async matches(rawPassword: string, encodedPassword: string): Promise<boolean> {
    if (!FORM.test(encodedPassword)) throw unreadable('It is no bcrypt hash with a cost from 4 to 31.');
    return rawPassword !== '' && (await library()).verify(rawPassword, encodedPassword);
  }

  override upgradeEncoding(encodedPassword: string): boolean {
    return Number(FORM.exec(encodedPassword)?.[1]) < this.strength;
  }
}

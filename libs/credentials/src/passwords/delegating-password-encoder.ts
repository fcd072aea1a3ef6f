import {
  checkOptions,
  configurationError,
  didYouMean,
  hasMethod,
  keyOf,
  OperatorLog,
  option,
} from 'nest-security/security-core';
import { Argon2PasswordEncoder } from './argon2-password-encoder.js';
import { BCryptPasswordEncoder } from './bcrypt-password-encoder.js';
import { isSameBytes, PasswordEncoder, unreadable } from './password-encoder.js';
import { Pbkdf2PasswordEncoder } from './pbkdf2-password-encoder.js';
import { SCryptPasswordEncoder } from './scrypt-password-encoder.js';

/** Options of a {@link DelegatingPasswordEncoder}. */
export interface DelegatingPasswordEncoderOptions {
  /**
   * The id of new hashes. One with another id is outdated.
   * @defaultValue 'bcrypt'
   */
  readonly idForEncode?: string;
  /** By id: more encoders, or others in place of the built-in ones. */
  readonly encoders?: Readonly<Record<string, PasswordEncoder>>;
  /** Gets the whole of a stored value whose id is unknown or missing, as that of a bare bcrypt hash is. */
  readonly defaultEncoderForMatches?: PasswordEncoder;
}

const encoder = option.accepting('an instance of a PasswordEncoder', (value) => hasMethod(value, 'matches'));
const schema = option.object<DelegatingPasswordEncoderOptions>({
  idForEncode: option.text,
  encoders: option.record(encoder),
  defaultEncoderForMatches: encoder,
});

class NoOpPasswordEncoder extends PasswordEncoder {
  private hasWarned = false;

  encode(rawPassword: string): string {
    return rawPassword;
  }

  matches(rawPassword: string, encodedPassword: string): boolean {
    if (!this.hasWarned)
      new OperatorLog().advise('password_not_hashed', 'A {noop} password is stored in the clear. Hash it.');
    this.hasWarned = true;
    return rawPassword !== '' && isSameBytes(Buffer.from(keyOf(rawPassword)), Buffer.from(keyOf(encodedPassword)));
  }
}

/**
 * Stores `{id}` before each hash, as Spring does, so that the algorithm can change while old hashes go on working.
 *
 * @example
 * ```ts
 * await new DelegatingPasswordEncoder().encode('correct horse'); // {bcrypt}$2b$10$…
 * ```
 */
export class DelegatingPasswordEncoder extends PasswordEncoder {
  private readonly id: string;
  private readonly encoders: ReadonlyMap<string, PasswordEncoder>;
  private readonly fallback: PasswordEncoder | undefined;

  constructor(options: DelegatingPasswordEncoderOptions = {}) {
    super();
    checkOptions(schema, options, 'DelegatingPasswordEncoder');
    this.id = options.idForEncode ?? 'bcrypt';
    this.fallback = options.defaultEncoderForMatches;
    this.encoders = new Map(
      Object.entries({
        bcrypt: new BCryptPasswordEncoder(),
        scrypt: new SCryptPasswordEncoder({ cpuCost: 16_384 }),
        'scrypt@SpringSecurity_v5_8': new SCryptPasswordEncoder(),
        pbkdf2: new Pbkdf2PasswordEncoder({ hmac: 'sha1', iterations: 185_000, saltBytes: 8 }),
        'pbkdf2@SpringSecurity_v5_8': new Pbkdf2PasswordEncoder(),
        argon2: new Argon2PasswordEncoder({ memoryKiB: 4096, iterations: 3 }),
        'argon2@SpringSecurity_v5_8': new Argon2PasswordEncoder(),
        noop: new NoOpPasswordEncoder(),
        ...options.encoders,
      }),
    );
    if (this.encoders.has(this.id)) return;
    const remedy = didYouMean(this.id, [...this.encoders.keys()]);
    throw configurationError('DelegatingPasswordEncoder.idForEncode', `No encoder has the id "${this.id}". ${remedy}`);
  }

  async encode(rawPassword: string): Promise<string> {
    return `{${this.id}}${await this.encoders.get(this.id)!.encode(rawPassword)}`;
  }

  async matches(rawPassword: string, encodedPassword: string): Promise<boolean> {
    const { id, hash } = split(encodedPassword);
    const own = id === undefined ? undefined : this.encoders.get(id);
    if (own) return own.matches(rawPassword, hash);
    if (this.fallback) return this.fallback.matches(rawPassword, encodedPassword);
    throw unreadable(
      id === undefined
        ? 'It does not start with an id such as {bcrypt}. Add one, or set defaultEncoderForMatches.'
        : `No encoder has its id, {${id}}. Add one to encoders.`,
    );
  }

  override upgradeEncoding(encodedPassword: string): boolean {
    const { id, hash } = split(encodedPassword);
    return id !== this.id || this.encoders.get(id)!.upgradeEncoding?.(hash) === true;
  }
}

function split(encoded: string): { readonly id: string | undefined; readonly hash: string } {
  const [prefix = '', id] = /^\{([\w@.-]{1,50})\}/.exec(encoded) ?? [];
  return { id, hash: encoded.slice(prefix.length) };
}

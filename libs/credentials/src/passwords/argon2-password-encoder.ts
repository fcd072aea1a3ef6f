import { checkOptions, option } from 'nest-security/security-core';
import { PasswordEncoder, refusedParameters, unreadable } from './password-encoder.js';

const FORM = /^\$argon2(?:id|i|d)\$(?:v=\d+\$)?m=(\d+),t=(\d+),p=\d+\$[A-Za-z\d+/]+\$[A-Za-z\d+/]+$/;

// Loaded when first needed, as bcrypt is.
const library = () => import('@node-rs/argon2');

/** Options of an {@link Argon2PasswordEncoder}. The defaults are Spring's since 5.8. */
export interface Argon2PasswordEncoderOptions {
  /**
   * The memory that one hash takes.
   * @defaultValue 16384
   */
  readonly memoryKiB?: number;
  /**
   * The passes over that memory.
   * @defaultValue 2
   */
  readonly iterations?: number;
  /**
   * The number of lanes.
   * @defaultValue 1
   */
  readonly parallelism?: number;
}

const schema = option.object<Argon2PasswordEncoderOptions>({
  memoryKiB: option.integer({ min: 8, max: 2 ** 22 }),
  iterations: option.integer({ min: 1, max: 1000 }),
  parallelism: option.integer({ min: 1, max: 255 }),
});

/** Writes argon2id, and reads every kind of Argon2 with the parameters that were stored. */
export class Argon2PasswordEncoder extends PasswordEncoder {
  private readonly options: Required<Argon2PasswordEncoderOptions>;

  constructor(options: Argon2PasswordEncoderOptions = {}) {
    super();
    checkOptions(schema, options, 'Argon2PasswordEncoder');
    this.options = { memoryKiB: 16_384, iterations: 2, parallelism: 1, ...options };
  }

  async encode(rawPassword: string): Promise<string> {
    const { memoryKiB: memoryCost, iterations: timeCost, parallelism } = this.options;
    return (await library()).hash(rawPassword, { memoryCost, timeCost, parallelism });
  }

  async matches(rawPassword: string, encodedPassword: string): Promise<boolean> {
    if (!FORM.test(encodedPassword)) throw unreadable('It is no Argon2 hash.');
    return rawPassword !== '' && (await library()).verify(encodedPassword, rawPassword).catch(refusedParameters);
  }

  override upgradeEncoding(encodedPassword: string): boolean {
    const [, memory, iterations] = FORM.exec(encodedPassword) ?? [];
    return Number(memory) < this.options.memoryKiB || Number(iterations) < this.options.iterations;
  }
}

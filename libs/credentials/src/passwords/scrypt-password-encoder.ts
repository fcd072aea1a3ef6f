import { randomBytes, scrypt, type ScryptOptions } from 'node:crypto';
import { promisify } from 'node:util';
import { checkOptions, option } from 'nest-security/security-core';
import { isSameBytes, PasswordEncoder, refusedParameters, unreadable } from './password-encoder.js';

// The parameters are one hex number: log2(N), r and p, a byte each for the last two.
const FORM = /^\$([\da-f]{5,6})\$([A-Za-z\d+/]+=*)\$([A-Za-z\d+/]{22,}=*)$/;
const MAX_MEMORY = 2 ** 30 + 2 ** 20;

const derive = promisify<string, Buffer, number, ScryptOptions, Buffer>(scrypt);

/** Options of a {@link SCryptPasswordEncoder}. The defaults are Spring's since 5.8. */
export interface SCryptPasswordEncoderOptions {
  /**
   * N, a power of two.
   * @defaultValue 65536
   */
  readonly cpuCost?: number;
  /**
   * r
   * @defaultValue 8
   */
  readonly memoryCost?: number;
  /**
   * p
   * @defaultValue 1
   */
  readonly parallelization?: number;
}

const byte = option.integer({ min: 1, max: 255 });
const schema = option.object<SCryptPasswordEncoderOptions>({
  cpuCost: option.refined<number>(option.integer({ min: 2, max: 2 ** 20 }), (cost) =>
    Number.isInteger(Math.log2(cost)) ? undefined : 'It must be a power of two.',
  ),
  memoryCost: byte,
  parallelization: byte,
});

/** scrypt, as Spring stores it. */
export class SCryptPasswordEncoder extends PasswordEncoder {
  private readonly cost: { readonly N: number; readonly r: number; readonly p: number };

  constructor(options: SCryptPasswordEncoderOptions = {}) {
    super();
    checkOptions(schema, options, 'SCryptPasswordEncoder');
    const { cpuCost: N = 65_536, memoryCost: r = 8, parallelization: p = 1 } = options;
    this.cost = { N, r, p };
  }

  async encode(rawPassword: string): Promise<string> {
    const { N, r, p } = this.cost;
    const salt = randomBytes(16);
    const key = await derive(rawPassword, salt, 32, { N, r, p, maxmem: MAX_MEMORY });
    return `$${((Math.log2(N) << 16) | (r << 8) | p).toString(16)}$${salt.toString('base64')}$${key.toString('base64')}`;
  }

  async matches(rawPassword: string, encodedPassword: string): Promise<boolean> {
    const { cost, salt, key } = parse(encodedPassword);
    return (
      rawPassword !== '' &&
      isSameBytes(
        await derive(rawPassword, salt, key.length, { ...cost, maxmem: MAX_MEMORY }).catch(refusedParameters),
        key,
      )
    );
  }

  override upgradeEncoding(encodedPassword: string): boolean {
    const { cost } = parse(encodedPassword);
    return cost.N < this.cost.N || cost.r < this.cost.r || cost.p < this.cost.p;
  }
}

function parse(encoded: string) {
  const [, parameters, salt, key] = FORM.exec(encoded) ?? [];
  if (!key) throw unreadable('It is no scrypt hash.');
  const packed = Number.parseInt(parameters!, 16);
  const cost = { N: 2 ** (packed >> 16), r: (packed >> 8) & 0xff, p: packed & 0xff };
  return { cost, salt: Buffer.from(salt!, 'base64'), key: Buffer.from(key, 'base64') };
}

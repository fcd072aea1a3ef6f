import { hkdfSync, type webcrypto } from 'node:crypto';
import { FlattenedEncrypt, flattenedDecrypt } from 'jose';
import { SecurityStoreException, type StoredRecord } from './security-store.js';

const ENVELOPE = '1';
const HEADER = { alg: 'dir', enc: 'A256GCM' };
const ENCODED_HEADER = Buffer.from(JSON.stringify(HEADER)).toString('base64url');
const ONLY_OURS = { keyManagementAlgorithms: [HEADER.alg], contentEncryptionAlgorithms: [HEADER.enc] };

const derive = (secret: string, purpose: string, bytes: number): Buffer =>
  Buffer.from(hkdfSync('sha256', secret, '', `nest-security record ${purpose}`, bytes));

/**
 * Encrypts records as JWEs, written as `1.<key id>.<iv>.<ciphertext>.<tag>`. A record's place is its additional data,
 * so one that is moved to another place does not open.
 */
export class RecordCipher {
  /** By id. The first writes. */
  private readonly keys = new Map<string, Promise<webcrypto.CryptoKey>>();

  constructor(secrets: readonly string[]) {
    // A key from a file must equal the same key from the environment.
    for (const secret of secrets.map((each) => each.trim())) {
      const key = crypto.subtle.importKey('raw', derive(secret, 'key', 32), 'AES-GCM', false, ['encrypt', 'decrypt']);
      this.keys.set(derive(secret, 'key id', 6).toString('base64url'), key);
    }
  }

  async seal(place: string, record: StoredRecord): Promise<string> {
    const [id, key] = this.keys.entries().next().value!;
    const { iv, ciphertext, tag } = await new FlattenedEncrypt(Buffer.from(JSON.stringify(record)))
      .setProtectedHeader(HEADER)
      .setAdditionalAuthenticatedData(Buffer.from(place))
      .encrypt(await key);
    return [ENVELOPE, id, iv, ciphertext, tag].join('.');
  }

  /** What cannot be opened is not taken for absent, or it would be overwritten. */
  async open(place: string, sealed: string): Promise<StoredRecord> {
    const [envelope, id = '', iv, ciphertext = '', tag] = sealed.split('.');
    const unreadable = (reason: string, code = 'store_record_unreadable') =>
      new SecurityStoreException(`The record ${place} ${reason}`, { code });
    if (envelope !== ENVELOPE)
      throw unreadable('is in a format that this release does not read.', 'store_format_unknown');
    const key = this.keys.get(id);
    if (!key) throw unreadable('was written with a key that is not in encryptionKeys. Give every instance all keys.');
    const jwe = { protected: ENCODED_HEADER, aad: Buffer.from(place).toString('base64url'), iv, ciphertext, tag };
    const { plaintext } = await flattenedDecrypt(jwe, await key, ONLY_OURS).catch(() => {
      throw unreadable('has been changed, or was moved here from another place.');
    });
    return JSON.parse(Buffer.from(plaintext).toString()) as StoredRecord;
  }
}

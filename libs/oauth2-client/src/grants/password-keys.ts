import { scrypt } from 'node:crypto';
import { promisify } from 'node:util';
import { LRUCache } from 'lru-cache';
import { keyOf, Records, type SecurityEnvironment } from 'nest-security/security-core';

const slowHash = promisify<string, string, number, Buffer>(scrypt);

/** Finds the clients of the password grant, so that a wrong password never gets the token of the right one. */
export class PasswordKeys {
  /** For a user, the key of the client that their credentials last got. */
  private readonly lastUsed: Records<string>;
  private known: LRUCache<string, Promise<string>> | undefined;

  constructor(private readonly environment: SecurityEnvironment) {
    const kind = { name: 'password-client', maxRecords: environment.limits.authorizedClients, evictable: true };
    this.lastUsed = new Records(environment, kind, 1);
  }

  /** By a slow hash: with a fast one, whoever reads the store could try passwords against its keys. */
  keyWith(baseKey: string, username: string, password: string): Promise<string> {
    const salt = keyOf(baseKey, username);
    const id = keyOf(salt, password);
    this.known ??= new LRUCache({ max: this.environment.limits.cachedTokens });
    let key = this.known.get(id);
    if (!key) this.known.set(id, (key = slowHash(password, salt, 32).then((hash) => hash.toString('base64url'))));
    return key;
  }

  /** For a later call that brings no credentials. */
  async keyWithout(baseKey: string): Promise<string> {
    return (await this.lastUsed.get(baseKey)) ?? baseKey;
  }

  remember(baseKey: string, key: string, until: number): Promise<void> {
    return this.lastUsed.set(baseKey, key, until);
  }
}

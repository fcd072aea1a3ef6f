import { Injectable } from '@nestjs/common';
import { PreAuthorize } from 'nest-security';
import { PASSWORD, startWithAccounts } from '../support/accounts.js';
import { newBrowser } from '../support/browser.js';
import { SAME_ORIGIN } from '../support/login-app.js';
import { newKey } from '../support/provider.js';
import { signToken } from '../support/tokens.js';

const key = newKey();

export const resourceServer = { jwt: { publicKey: key.jwk, audiences: ['messages'] } };
export const tokenOf = (sub, claims) => signToken(key, { sub, scope: sub === 'root' ? 'admin' : 'read', ...claims });

@Injectable()
export class Vault {
  @PreAuthorize("hasAuthority('SCOPE_admin')")
  async open() {
    return 'gold';
  }
}

/** An application that takes tokens and sessions. */
export async function startServing(adapter, security, { providers = [], ...parts }) {
  const all = security?.chains ? security : { resourceServer, formLogin: true, ...security };
  const app = await startWithAccounts(adapter, all, { providers: [Vault, ...providers], ...parts });
  async function logIn() {
    const browser = newBrowser();
    await browser.call(`${app.url}/login`, {
      method: 'POST',
      headers: SAME_ORIGIN,
      form: { username: 'alice', password: PASSWORD },
    });
    const logOut = () => browser.call(`${app.url}/logout`, { method: 'POST', headers: SAME_ORIGIN });
    return { cookie: browser.cookieHeader(app), logOut };
  }
  return { ...app, logIn };
}

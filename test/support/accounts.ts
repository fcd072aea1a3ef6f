import { Body, Controller, Get, Post } from '@nestjs/common';
import {
  BCryptPasswordEncoder,
  CurrentAuthentication,
  DelegatingPasswordEncoder,
  PasswordAuthenticator,
  PermitAll,
  TokenIssuer,
} from 'nest-security';
import { startApp } from './app.js';
import { SiteController } from './login-app.js';

export const PASSWORD = 'pä:ss wörd 🔑';

/** The real algorithm at its least cost. */
export const passwordEncoder = new DelegatingPasswordEncoder({
  encoders: { bcrypt: new BCryptPasswordEncoder({ strength: 4 }) },
});
export const HASH = await passwordEncoder.encode(PASSWORD);

export const basic = (username, password = PASSWORD, headers) => ({
  headers: { authorization: `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`, ...headers },
});
export const json = (body, request) => ({
  headers: { 'content-type': 'application/json', ...request?.headers },
  body: JSON.stringify(body),
});
export const outcomeOf = ({ status, body }) => (status < 300 ? body.name : `${status} ${body.code}`);

@Controller()
export class TokenController {
  constructor(
    private readonly issuer: TokenIssuer,
    private readonly passwords: PasswordAuthenticator,
  ) {}

  @Post('tokens')
  issue(@CurrentAuthentication() caller) {
    return this.issuer.issue(caller);
  }

  @Post('tokens/by-password')
  @PermitAll()
  async logIn(@Body() { username, password }) {
    return this.issuer.issue(await this.passwords.authenticate(username, password));
  }

  @Post('tokens/refresh')
  @PermitAll({ ignoreInvalidCredentials: true })
  refresh(@Body('refreshToken') refreshToken) {
    return this.issuer.refresh(refreshToken);
  }

  @Post('tokens/revoke-mine')
  revokeMine(@CurrentAuthentication() caller) {
    return this.issuer.revokeAll(caller);
  }

  @Get('tokens/anonymous')
  @PermitAll()
  anonymous(@CurrentAuthentication() caller) {
    return this.issuer.issue(caller);
  }
}

/** An application whose accounts a test can change: `users` is a Map, with alice and bob in it. */
export async function startWithAccounts(adapter, security, { service, controllers = [], ...parts } = {}) {
  const users = new Map(
    ['alice', 'bob'].map((username) => [username, { username, password: HASH, authorities: ['ROLE_user'] }]),
  );
  const userDetailsService = { loadUserByUsername: async (name) => users.get(name), ...service };
  const all = [SiteController, TokenController, ...controllers];
  const app = await startApp(
    adapter,
    { userDetailsService, passwordEncoder, ...security },
    { controllers: all, ...parts },
  );
  return {
    ...app,
    users,
    url: `http://127.0.0.1:${app.port}`,
    change: (username, changes) => users.set(username, { ...users.get(username), username, ...changes }),
    who: async (request, path = '/me') => outcomeOf(await app.get(path, request)),
  };
}

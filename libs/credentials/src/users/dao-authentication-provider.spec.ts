import { UsernamePasswordAuthenticationToken } from 'nest-security/security-core';
import { DaoAuthenticationProvider } from './dao-authentication-provider.js';

it.each([[''], [undefined], [['text']], [{ $ne: null }]])(
  'refuses the password %j, whatever the encoder would say',
  async (password) => {
    const provider = new DaoAuthenticationProvider({
      userDetailsService: { loadUserByUsername: (username) => ({ username, password: 'hash' }) },
      passwordEncoder: { encode: () => 'hash', matches: () => true },
    });
    const logIn = (given) => provider.authenticate(UsernamePasswordAuthenticationToken.unauthenticated('alice', given));

    expect((await logIn('text')).name).toBe('alice');
    await expect(logIn(password)).rejects.toMatchObject({ code: 'bad_credentials' });
  },
);

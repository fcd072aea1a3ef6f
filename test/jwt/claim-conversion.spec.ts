import { UnauthorizedException } from '@nestjs/common';
import {
  Authentication,
  ClaimSetConverter,
  DisabledException,
  JwtAuthenticationConverter,
  JwtAuthenticationToken,
  JwtValidator,
} from 'nest-security';
import { adapters } from '../support/app.js';
import { startApi } from '../support/messages.js';
import { sharedProvider } from '../support/provider.js';
import { now } from '../support/tokens.js';

const provider = await sharedProvider();
const { forge } = provider;

describe.each(adapters)('on %s', (adapter) => {
  const start = (jwt, parts) => startApi(adapter, { issuerUri: provider.issuer, ...jwt }, parts);

  describe('authorities', () => {
    const authoritiesOf = async (api, claims) =>
      (await api.me(forge({ scope: undefined, ...claims }))).body.authorities;

    it('come from scope, or else scp', async () => {
      const api = await start();

      expect(await authoritiesOf(api, { scope: 'a  b' })).toEqual(['SCOPE_a', 'SCOPE_b']);
      expect(await authoritiesOf(api, { scp: 'a b' })).toEqual(['SCOPE_a', 'SCOPE_b']);
      expect(await authoritiesOf(api, { scp: ['a', 'b', 3, null] })).toEqual(['SCOPE_a', 'SCOPE_b']);
      expect(await authoritiesOf(api, { scope: 'a', scp: 'b' })).toEqual(['SCOPE_a']);
      expect(await authoritiesOf(api, { scope: '', scp: 'b' })).toEqual([]);
      expect(await authoritiesOf(api, { scope: { a: 1 }, roles: ['admin'] })).toEqual([]);
    });

    it('also come from listed claims: nested, with dots in their names, and kept apart', async () => {
      const api = await start({
        authorities: [
          { claim: ['realm_access', 'roles'], prefix: 'ROLE_' },
          { claim: ['resource_access', 'shop.api', 'roles'], prefix: 'ROLE_' },
          { claim: 'https://acme.example/teams', prefix: '', delimiter: /,\s*/ },
          { claim: 'permissions', prefix: 'PERMISSION_' },
          { claim: ['realm_access', 'constructor', 'name'] },
        ],
      });

      const authorities = await authoritiesOf(api, {
        scope: 'openid',
        realm_access: { roles: ['user', 'edit'] },
        resource_access: { 'shop.api': { roles: ['edit', 'ship'] }, other: { roles: ['admin'] } },
        'https://acme.example/teams': 'red team, blue',
        permissions: ['read:orders'],
      });

      expect(authorities).toEqual([
        'SCOPE_openid',
        'ROLE_user',
        'ROLE_edit',
        'ROLE_ship',
        'red team',
        'blue',
        'PERMISSION_read:orders',
      ]);
    });

    it('can come from another claim instead of the scopes', async () => {
      const api = await start({ scopeAuthorities: false, authorities: [{ claim: 'roles' }] });

      expect(await authoritiesOf(api, { scope: 'a', roles: ['b'] })).toEqual(['SCOPE_b']);
    });

    it('can come from the scopes in another form', async () => {
      const api = await start({ scopeAuthorities: { prefix: '', delimiter: ',' } });

      expect(await authoritiesOf(api, { scope: 'a,b' })).toEqual(['a', 'b']);
      await expect(start({ scopeAuthorities: { delimiter: '' } })).rejects.toThrow('scopeAuthorities.delimiter');
    });

    it('are none, with a warning, when Entra ID leaves the groups out', async () => {
      const api = await start({ authorities: [{ claim: 'groups', prefix: 'GROUP_' }] });
      const overage = {
        _claim_names: { groups: 'src1' },
        _claim_sources: { src1: { endpoint: `${provider.issuer}/groups` } },
      };

      expect(await authoritiesOf(api, overage)).toEqual([]);
      expect(api.log()).toMatch(/\[claim_overage\].*"groups".*authenticationConverter/);
      expect(provider.requests).not.toContain('/groups');
    });
  });

  describe('conversion', () => {
    it('names the caller by sub, or by principalClaimName', async () => {
      const [bySub, byAppId] = [await start(), await start({ principalClaimName: 'appid' })];

      expect((await bySub.me(forge({ sub: 42 }))).body).toMatchObject({
        name: '42',
        principal: { claims: { sub: '42' } },
      });
      expect((await bySub.me(forge({ sub: undefined }))).body.name).toBe('');
      expect((await byAppId.me(forge({ sub: undefined, appid: 'app1' }))).body.name).toBe('app1');
      expect(await byAppId.verdict(forge({ appid: ['app1'] }))).toBe('401 jwt_claim_invalid');
    });

    it('changes, adds, removes and renames claims before they are checked', async () => {
      const claimSetConverter = async ({ user_name, expires, ...claims }) => ({
        ...claims,
        sub: user_name,
        exp: Number(expires),
        plan: 'free',
        ssn: null,
      });
      const api = await start({ claimSetConverter });
      const exp = now() + 60;

      const { body } = await api.me(forge({ exp: undefined, expires: String(exp), user_name: 'bob', ssn: '1' }));

      expect(body.principal.claims).toEqual({
        iss: provider.issuer,
        aud: ['messages'],
        scope: 'message:read',
        sub: 'bob',
        exp,
        plan: 'free',
      });
      expect(await api.verdict(forge({ expires: '1' }))).toBe('401 jwt_expired');
    });

    it('lets an authenticationConverter decide who the caller is', async () => {
      const api = await start({
        async authenticationConverter(jwt, standard) {
          if (jwt.subject === 'gone') throw new DisabledException();
          if (jwt.subject === 'unknown') throw new UnauthorizedException();
          if (jwt.subject === 'forgotten') return undefined;
          return new Authentication({
            name: 'local',
            principal: { id: 7 },
            authorities: [...standard.authorities, 'ROLE_USER'],
            authenticated: true,
          });
        },
      });

      expect((await api.me(forge())).body).toMatchObject({
        name: 'local',
        principal: { id: 7 },
        authorities: ['SCOPE_message:read', 'ROLE_USER'],
      });
      expect((await api.post('/messages', { token: await forge() })).challenge).toContain('insufficient_scope');
      expect(await api.verdict(forge({ sub: 'gone' }))).toBe('401 account_disabled');
      expect((await api.me(forge({ sub: 'unknown' }))).challenge).toContain('error="invalid_token"');
      expect(await api.verdict(forge({ sub: 'forgotten' }))).toBe('503 authentication_unavailable');
    });

    it('uses the extension points that a module provides, unless an option names another', async () => {
      const providers = [
        {
          provide: ClaimSetConverter,
          useValue: { convert: (claims) => ({ ...claims, sub: claims.sub.toUpperCase() }) },
        },
        { provide: JwtValidator, useValue: { validate: (jwt) => jwt.subject !== 'MALLORY' } },
        {
          provide: JwtAuthenticationConverter,
          useValue: { convert: (jwt) => new JwtAuthenticationToken(jwt, ['provided']) },
        },
      ];
      const provided = await start({}, { providers });
      const named = await start(
        { authenticationConverter: (jwt) => new JwtAuthenticationToken(jwt, ['named']) },
        { providers },
      );

      expect((await provided.me(forge())).body).toMatchObject({ name: 'ALICE', authorities: ['provided'] });
      expect(await provided.verdict(forge({ sub: 'mallory' }))).toBe('401 jwt_validator_refused');
      expect((await named.me(forge())).body.authorities).toEqual(['named']);
    });
  });
});

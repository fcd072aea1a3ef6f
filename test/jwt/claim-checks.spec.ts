import { Injectable } from '@nestjs/common';
import { BadJwtException, Jwt, JwtDecoder, JwtValidator } from 'nest-security';
import { adapters } from '../support/app.js';
import { takeClock } from '../support/clock.js';
import { startApi } from '../support/messages.js';
import { sharedProvider } from '../support/provider.js';
import { now } from '../support/tokens.js';

const provider = await sharedProvider();
const { forge } = provider;

describe.each(adapters)('on %s', (adapter) => {
  const start = (jwt, parts) => startApi(adapter, { issuerUri: provider.issuer, ...jwt }, parts);

  describe('checks', () => {
    it('allows 60 s of skew on exp and nbf, or what is configured', async () => {
      takeClock();
      const [usual, strict] = [await start(), await start({ clockSkewSeconds: 0 })];

      expect(await usual.verdict(forge({ exp: now() - 58 }))).toBe('ok');
      expect(await usual.verdict(forge({ exp: now() - 60 }))).toBe('401 jwt_expired');
      expect(await usual.verdict(forge({ nbf: now() + 60 }))).toBe('ok');
      expect(await usual.verdict(forge({ nbf: now() + 62 }))).toBe('401 jwt_not_yet_valid');
      expect(await strict.verdict(forge({ exp: now() - 1 }))).toBe('401 jwt_expired');
    });

    it('requires exp unless that is switched off', async () => {
      const token = await forge({ exp: undefined });

      expect(await (await start()).verdict(token)).toBe('401 jwt_claim_missing');
      expect(await (await start({ requireExpiration: false })).verdict(token)).toBe('ok');
    });

    it('refuses registered claims of the wrong type, and bound tokens', async () => {
      const api = await start();
      const wrong = [
        { exp: '9999999999' },
        { exp: null },
        { nbf: 'now' },
        { iat: now() + 700 },
        { aud: ['messages', 1] },
        { aud: {} },
      ];

      for (const claims of [...wrong, { sub: 2 ** 53 }, { sub: 1.5 }, { sub: {} }, { iss: [provider.issuer] }]) {
        expect([claims, await api.verdict(forge(claims))]).toEqual([claims, '401 jwt_claim_invalid']);
      }
      expect(await api.verdict(forge({ iss: undefined }))).toBe('401 jwt_issuer_mismatch');
      expect(await api.verdict(forge({ cnf: { jkt: 'thumbprint' } }))).toBe('401 token_sender_constrained');
      expect(await api.verdict(forge({ cnf: { 'x5t#S256': 'thumbprint' } }))).toBe('401 certificate_mismatch');
      expect(await api.verdict(forge({ cnf: { kid: 'a method that we do not know' } }))).toBe(
        '401 token_sender_constrained',
      );
    });

    it('wants one of the audiences, whole', async () => {
      const api = await start({ audiences: ['messages', 'api://messages'] });

      expect(await api.verdict(forge({ aud: ['billing', 'api://messages'] }))).toBe('ok');
      for (const aud of [undefined, [], 'messages-admin', 'Messages']) {
        expect(await api.verdict(forge({ aud }))).toBe('401 jwt_audience_mismatch');
      }
    });

    it("warns until audiences is a list or 'any'", async () => {
      const unset = await start({}, { security: { resourceServer: { jwt: { issuerUri: provider.issuer } } } });
      expect(await unset.verdict(forge({ aud: 'billing' }))).toBe('ok');
      expect(unset.logs).toEqual([expect.stringContaining('[audience_unchecked] resourceServer.jwt.audiences')]);

      const any = await start({ audiences: 'any' });
      expect(await any.verdict(forge({ aud: 'billing' }))).toBe('ok');
      expect(any.logs).toEqual([]);
    });

    it('takes access tokens, and no other kind of JWT', async () => {
      const api = await start();

      for (const typ of [undefined, 'JWT', 'jwt', 'at+jwt', 'application/at+JWT'])
        expect(await api.verdict(forge({}, { typ }))).toBe('ok');
      for (const typ of ['logout+jwt', 'dpop+jwt', 7])
        expect(await api.verdict(forge({}, { typ }))).toBe('401 jwt_type_refused');
    });

    it('holds tokens to RFC 9068 on request', async () => {
      const api = await start({ rfc9068: true });
      const whole = { client_id: 'spa', iat: now(), jti: '1' };

      expect(await api.verdict(provider.token())).toBe('ok');
      expect(await api.verdict(forge(whole, { typ: 'JWT' }))).toBe('401 jwt_type_refused');
      for (const name of ['sub', 'client_id', 'iat', 'jti', 'exp']) {
        expect(await api.verdict(forge({ ...whole, [name]: undefined }, { typ: 'at+jwt' }))).toBe(
          '401 jwt_claim_missing',
        );
      }
    });
  });

  describe('validators', () => {
    it('run as functions and injected classes, sync or async', async () => {
      @Injectable()
      class Revocations {
        ids = ['stolen'];
      }
      @Injectable()
      class NotRevoked extends JwtValidator {
        constructor(private readonly revocations: Revocations) {
          super();
        }
        async validate(jwt) {
          if (this.revocations.ids.includes(jwt.id))
            throw new BadJwtException('The token is revoked', { code: 'revoked' });
          return true;
        }
      }
      const api = await start(
        { validators: [(jwt) => jwt.claims.azp === 'spa', NotRevoked] },
        { providers: [Revocations] },
      );

      expect(await api.verdict(forge({ azp: 'spa' }))).toBe('ok');
      expect(await api.verdict(forge({ azp: 'cli' }))).toBe('401 jwt_validator_refused');
      expect((await api.me(forge({ azp: 'spa', jti: 'stolen' }))).challenge).toContain(
        'error_description="The token is revoked"',
      );
    });

    it.each([undefined, 'yes', 1, Promise.resolve(false)])('refuse by giving %p', async (answer) => {
      const api = await start({ validators: [() => answer] });

      expect(await api.verdict(forge())).toBe('401 jwt_validator_refused');
    });

    it('give 503 when they break, and the token stays out of the log', async () => {
      const api = await start({
        validators: [(jwt) => Promise.reject(new Error(`database down for ${jwt.tokenValue}`))],
      });

      const response = await api.me(forge());

      expect([response.status, response.challenge, response.body.message]).toEqual([
        503,
        undefined,
        'Service Unavailable',
      ]);
      expect(api.logs).toEqual([
        '[authentication_unavailable] The credentials could not be checked: database down for [credentials]',
      ]);
      expect(await api.status('/lenient', { token: await forge() })).toBe(503);
    });

    it('do not get the token into the challenge, and a tiny token does not garble it', async () => {
      const api = await start({ validators: [(jwt) => Promise.reject(new BadJwtException(`Not ${jwt.tokenValue}`))] });

      expect((await api.me(forge())).challenge).toContain('error_description="Not [token]"');
      expect((await api.me('token')).challenge).toContain('error_description="The token is malformed"');
    });

    it('that we create get their lifecycle hooks', async () => {
      const hooks = [];
      class NotRevoked {
        revoked = [];
        async onModuleInit() {
          this.revoked = await Promise.resolve(['stolen']);
        }
        onApplicationShutdown() {
          hooks.push('shutdown');
        }
        validate(jwt) {
          return !this.revoked.includes(jwt.id);
        }
      }
      const api = await start({ validators: [NotRevoked] });

      expect(await api.verdict(forge({ jti: 'stolen' }))).toBe('401 jwt_validator_refused');
      await api.close();
      expect(hooks).toEqual(['shutdown']);
    });

    it('cannot break out of the challenge, or change a claim', async () => {
      const refuse = (jwt) => {
        throw new BadJwtException(`No tenant ${jwt.claims.tenant}`);
      };
      const api = await start({ validators: [refuse] });
      expect((await api.me(forge({ tenant: '", scope="admin\r\n' }))).challenge).toContain(
        'error_description="Invalid token", ',
      );

      const meddling = await start({ validators: [(jwt) => jwt.claims.realm.roles.push('admin') > 0] });
      expect((await meddling.me(forge({ realm: { roles: [] } }))).status).toBe(503);
    });
  });

  describe("a user's own decoder", () => {
    class TableDecoder extends JwtDecoder {
      decode(tokenValue) {
        if (tokenValue === 'broken') throw new Error('HSM offline');
        if (tokenValue === 'nothing') return undefined;
        const claims = { ours: { aud: 'messages' }, theirs: { aud: 'billing' }, old: { aud: 'messages', exp: 1 } }[
          tokenValue
        ];
        if (!claims) throw new BadJwtException();
        return new Jwt({ tokenValue, headers: { alg: 'ES256' }, claims: { sub: 'alice', ...claims } });
      }
    }

    it.each([
      ['named as a class', { decoder: TableDecoder }, {}],
      ['named as an instance', { decoder: new TableDecoder() }, {}],
      ['provided by a module', {}, { providers: [{ provide: JwtDecoder, useClass: TableDecoder }] }],
    ])('%s verifies tokens, and the configured checks still run', async (_, jwt, parts) => {
      const api = await startApi(adapter, jwt, parts);

      expect(await api.verdict('ours')).toBe('ok');
      expect(await api.verdict('unknown')).toBe('401 jwt_invalid');
      expect(await api.verdict('theirs')).toBe('401 jwt_audience_mismatch');
      expect(await api.verdict('old')).toBe('401 jwt_expired');
      expect(await api.verdict('broken')).toBe('503 authentication_unavailable');
      expect(await api.verdict('nothing')).toBe('503 authentication_unavailable');
    });

    it('is held to jwsAlgorithms', async () => {
      const api = await startApi(adapter, { decoder: TableDecoder, jwsAlgorithms: ['RS256'] });

      expect(await api.verdict('ours')).toBe('401 jwt_algorithm_refused');
    });
  });
});

import { X509Certificate } from 'node:crypto';
import { Agent } from 'node:https';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { decodeJwt } from 'jose';
import { generate } from 'selfsigned';
import { adapters } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { startServer } from '../support/messages.js';
import { API_CLIENT, sharedProvider } from '../support/provider.js';

async function identity(name) {
  const extensions = [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }];
  const { private: key, cert } = await generate([{ name: 'commonName', value: name }], {
    algorithm: 'sha256',
    extensions,
  });
  return { key, cert };
}

const provider = await sharedProvider();
const [server, holder, other] = [await identity('server'), await identity('holder'), await identity('other')];
const jwt = { issuerUri: provider.issuer, audiences: ['messages'] };
const resourceServer = { jwt, opaqueToken: { ...jwt, ...API_CLIENT, cacheTtlSeconds: 60 } };
const bound = await provider.token({ certificate: holder.cert });
const base64 = ({ cert }) => new X509Certificate(cert).raw.toString('base64');

describe.each(adapters)('on %s', (adapter) => {
  function startWithTls(security) {
    const https = { ...server, requestCert: true, rejectUnauthorized: false };
    if (adapter === 'express')
      return startServer(adapter, resourceServer, { security, appOptions: { httpsOptions: https } });
    return startServer(new FastifyAdapter({ https, forceCloseConnections: true }), resourceServer, { security });
  }
  const overTls = (client) => ({ tls: { ca: server.cert, ...client } });

  it.each(['jwt', 'opaque'])('a bound %s token works over TLS with its certificate, and no other', async (format) => {
    const api = await startWithTls();
    const token = await provider.token({ format, certificate: holder.cert });
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    afterTest(() => agent.destroy());

    for (let count = 0; count < 2; count++)
      expect(await api.status('/me', { token, agent, ...overTls(holder) })).toBe(200);
    for (const client of [other, {}]) {
      expect(await api.get('/me', { token, ...overTls(client) })).toMatchObject({
        status: 401,
        body: { code: 'certificate_mismatch' },
        challenge: expect.stringContaining('error="invalid_token"'),
      });
    }
  });

  it('the certificate does not stand in for a DPoP key that the token is bound to as well', async () => {
    const api = await startWithTls();
    const { cnf } = decodeJwt(bound);

    const { body } = await api.get('/me', {
      token: await provider.forge({ cnf: { ...cnf, jkt: 'thumbprint' } }),
      ...overTls(holder),
    });

    expect(body.code).toBe('token_sender_constrained');
  });

  it('a token that is not bound needs none, and TLS brings HSTS', async () => {
    const api = await startWithTls();

    expect(await api.get('/me', { token: await provider.token(), ...overTls() })).toMatchObject({
      status: 200,
      headers: { 'strict-transport-security': 'max-age=31536000' },
    });
  });

  describe('behind a proxy', () => {
    const security = { clientCertificateHeader: 'X-Client-Cert', trustedProxies: ['127.0.0.1'] };

    it('the declared header counts, in each common form', async () => {
      const api = await startServer(adapter, resourceServer, { security });
      const verdict = (value) => api.verdict(bound, { 'x-client-cert': value });

      for (const value of [
        encodeURIComponent(holder.cert),
        holder.cert.replace(/\r?\n/g, ' '),
        base64(holder),
        `:${base64(holder)}:`,
      ])
        expect(await verdict(value)).toBe('ok');
      for (const value of [base64(other), '', '%', 'AAAA', [base64(holder), base64(other)]])
        expect(await verdict(value)).toBe('401 certificate_mismatch');
    });

    it('a header counts from nobody else, and not unless it is declared', async () => {
      for (const options of [{ ...security, trustedProxies: ['10.0.0.0/8'] }, { trustedProxies: ['127.0.0.1'] }]) {
        const api = await startServer(adapter, resourceServer, { security: options });
        expect(await api.verdict(bound, { 'x-client-cert': base64(holder) })).toBe('401 certificate_mismatch');
      }
    });

    it("the proxy's own certificate is not the client's", async () => {
      const api = await startWithTls(security);

      expect(await api.status('/me', { token: bound, ...overTls(holder) })).toBe(401);
    });
  });
});

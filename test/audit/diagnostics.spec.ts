import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { Controller, Get } from '@nestjs/common';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { OAuth2AuthorizedClientManager, PreAuthorize } from 'nest-security';
import { adapters, startApp } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { listen } from '../support/http.js';
import { API_CLIENT, sharedProvider } from '../support/provider.js';
import { recordSecurityMetrics } from './security-metrics.js';

const provider = await sharedProvider();

@Controller('notes')
class Notes {
  @Get()
  @PreAuthorize("hasScope('message:read')")
  list() {}
}

const start = (adapter, security) => startApp(adapter, security, { controllers: [Notes] });
const trusting = { issuerUri: provider.issuer, audiences: ['messages'] };

function messagesOn(name) {
  const messages = [];
  const keep = (message) => messages.push(message);
  subscribe(name, keep);
  afterTest(() => unsubscribe(name, keep));
  return messages;
}

it.each(adapters)('on %s, the recipe makes OpenTelemetry metrics', async (adapter) => {
  const reader = new (class extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  })();
  const meters = new MeterProvider({ readers: [reader] });
  afterTest(() => meters.shutdown());
  const stop = recordSecurityMetrics(meters.getMeter('security'));
  const app = await start(adapter, { resourceServer: { jwt: trusting } });

  for (const wish of [{}, { scope: 'message:write' }, { audience: 'other' }])
    await app.get('/notes', { token: await provider.token(wish) });
  stop();
  await app.get('/notes');

  const { metrics } = (await reader.collect()).resourceMetrics.scopeMetrics[0];
  const points = metrics.flatMap(({ descriptor, dataPoints }) =>
    dataPoints.map(({ attributes, value }) => [descriptor.name, attributes, value.count ?? value]),
  );
  expect(points).toEqual([
    ['security.authentications', { outcome: 'success' }, 2],
    ['security.authentications', { outcome: 'badCredentials' }, 1],
    ['security.denials', { rule: "hasScope('message:read')" }, 1],
    ['security.provider.duration', { purpose: 'discovery', outcome: '200' }, 1],
    ['security.provider.duration', { purpose: 'keys', outcome: '200' }, 1],
  ]);
});

it.each(adapters)('on %s, a subscriber that throws changes no answer', async (adapter) => {
  const uncaught = new Set();
  process.setUncaughtExceptionCaptureCallback((error) => uncaught.add(error.message));
  afterTest(() => process.setUncaughtExceptionCaptureCallback(null));
  const channels = ['nest-security:event', 'nest-security:provider-call'];
  for (const name of channels) {
    const fail = () => {
      throw new Error(name);
    };
    subscribe(name, fail);
    afterTest(() => unsubscribe(name, fail));
  }
  const app = await start(adapter, { resourceServer: { jwt: trusting } });

  const statuses = [];
  for (const wish of [{}, { scope: 'message:write' }, { audience: 'other' }])
    statuses.push(await app.status('/notes', { token: await provider.token(wish) }));

  expect(statuses).toEqual([200, 403, 401]);
  expect(uncaught).toEqual(new Set(channels));
});

it('has that very recipe in the manual', () => {
  expect(readFileSync('docs/audit.md', 'utf8')).toContain(readFileSync('test/audit/security-metrics.ts', 'utf8'));
});

it.each(adapters)('on %s, tells of introspection and of token requests, with no secret', async (adapter) => {
  const [events, calls] = [messagesOn('nest-security:event'), messagesOn('nest-security:provider-call')];
  const introspectionUri = `${provider.issuer}/token/introspection`;
  const tokenUri = `${provider.issuer}/token`;
  const opaqueToken = { introspectionUri: `${introspectionUri}?key=SECRET`, principalClaimName: 'client_id' };
  const client = { clientId: 'client', clientSecret: 'secret', authorizationGrantType: 'client_credentials' };
  const app = await start(adapter, {
    resourceServer: { opaqueToken: { ...opaqueToken, audiences: ['messages'], ...API_CLIENT } },
    oauth2Client: { registrations: { api: { provider: { tokenUri }, ...client } } },
  });
  const token = await provider.token({ format: 'opaque' });

  expect([await app.status('/notes', { token }), await app.status('/notes', { token: 'SECRET' })]).toEqual([200, 401]);
  await app.nest.get(OAuth2AuthorizedClientManager).authorize({ clientRegistrationId: 'api' });

  const answered = { durationSeconds: expect.any(Number), status: 200, errorCode: undefined };
  expect(calls).toEqual([
    { purpose: 'introspection', url: introspectionUri, ...answered },
    { purpose: 'introspection', url: introspectionUri, ...answered },
    { purpose: 'token', url: tokenUri, ...answered },
  ]);
  expect(events.map((event) => event.constructor.name)).toEqual([
    'AuthenticationSuccessEvent',
    'AuthenticationFailureEvent',
  ]);
  const printed = inspect([events, calls], { depth: 9 }) + JSON.stringify([events, calls]);
  for (const secret of ['SECRET', token, API_CLIENT.clientSecret]) expect(printed).not.toContain(secret);
});

it.each([
  ['an error', (response) => response.writeHead(500).end(), 500],
  ['no reply', (response) => response.destroy(), undefined],
])('tells of a call that gets %s', async (_, answer, status) => {
  const calls = messagesOn('nest-security:provider-call');
  const { url, close } = await listen((_request, response) => answer(response));
  afterTest(close);
  const opaqueToken = { introspectionUri: url, audiences: ['messages'], ...API_CLIENT };
  const app = await start('express', { resourceServer: { opaqueToken } });

  expect(await app.status('/notes', { token: 'abc' })).toBe(503);
  expect(calls).toMatchObject([{ url: `${url}/`, status, errorCode: 'provider_unreachable' }]);
});

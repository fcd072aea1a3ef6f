import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Body, Controller, Get, Post, Req } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import {
  AuthenticationPrincipal,
  CurrentAuthentication,
  Jwt,
  PermitAll,
  SecurityContextHolder,
  SecurityEvent,
  SecurityEvents,
} from 'nest-security';
import { adapters, as, startApp, trustHeader, user } from '../support/app.js';
import { afterTest } from '../support/cleanup.js';
import { startApi } from '../support/messages.js';
import { sharedProvider } from '../support/provider.js';

const [provider, otherProvider] = [await sharedProvider(), await sharedProvider()];
const resourceServer = { jwt: { issuerUri: provider.issuer, audiences: ['messages'] } };

const current = () => SecurityContextHolder.getContext().authentication?.name;
let later;

@Controller()
@PermitAll()
class EchoController {
  @Post('echo')
  async echo(@Body('delay') delay, @CurrentAuthentication() authentication, @Req() request) {
    const before = current();
    await sleep(delay);
    return [before, current(), authentication.name, request.user?.subject ?? 'anonymousUser'];
  }

  @Get('principal')
  principal(
    @AuthenticationPrincipal() jwt: Jwt,
    @AuthenticationPrincipal('claims.email') email,
    @AuthenticationPrincipal(['claims', 'https://acme.example/plan']) plan,
    @AuthenticationPrincipal('claims.absent.deeper') absent,
  ) {
    return { isJwt: jwt instanceof Jwt, tokenValue: jwt?.tokenValue, expiresAt: jwt?.expiresAt, email, plan, absent };
  }

  @Get('background')
  background(@Req() request) {
    later = new Promise((resolve) => (request.raw ?? request).socket.once('close', resolve)).then(current);
    return current();
  }
}

/** Calls `next` from whichever request filled the batch, as a connection pool or a data loader does. */
function batching(size) {
  const waiting = [];
  return (_request, _response, next) => {
    if (waiting.push(next) === size) for (const each of waiting.splice(0)) each();
  };
}

describe.each(adapters)('on %s', (adapter) => {
  it.each([
    ['', undefined],
    [', even behind middleware that mixes them up', (nest) => nest.use(batching(5))],
  ])('1,000 interleaved requests on kept-alive connections each see their own caller%s', async (_, setup) => {
    const app = await startApp(adapter, { resourceServer }, { controllers: [EchoController], setup });
    const agent = new Agent({ keepAlive: true, maxSockets: 20 });
    afterTest(() => agent.destroy());
    const callers = [['anonymousUser', undefined]];
    for (let index = 0; index < 12; index++)
      callers.push([`user-${index}`, await provider.token({ claims: { sub: `user-${index}` } })]);

    const requests = Array.from({ length: 1000 }, async (_, index) => {
      const [name, token] = callers[(index * 7) % callers.length];
      // In two parts, so that the body parser resumes from the socket.
      const body = (request) => request.write('{"delay":', () => setImmediate(() => request.end(`${index % 4}}`)));
      const response = await app.post('/echo', { token, agent, body, headers: { 'content-type': 'application/json' } });
      return { seen: response.body, expected: Array(4).fill(name) };
    });

    const results = await Promise.all(requests);
    expect(results.map(({ seen }) => seen)).toEqual(results.map(({ expected }) => expected));
  });

  it('two applications in one process keep their own keys, rules and events', async () => {
    const one = await startApi(adapter, { issuerUri: provider.issuer });
    const two = await startApi(
      adapter,
      { issuerUri: otherProvider.issuer },
      { security: { authorizeHttpRequests: [{ path: '/messages', access: 'denyAll' }] } },
    );
    const heardByTwo = [];
    two.nest.get(SecurityEvents).on(SecurityEvent, (event) => heardByTwo.push(event));
    const [tokenOne, tokenTwo] = [await provider.token(), await otherProvider.token()];

    expect([
      await one.status('/messages', { token: tokenOne }),
      await one.status('/messages', { token: tokenTwo }),
      heardByTwo,
    ]).toEqual([200, 401, []]);
    expect([
      await two.status('/messages', { token: tokenOne }),
      await two.status('/messages', { token: tokenTwo }),
    ]).toEqual([401, 403]);

    await one.close();
    expect(await two.verdict(tokenTwo)).toBe('ok');
  });

  it("a handler is never run in a context that is not its request's", async () => {
    const app = await startApp(adapter, { filters: [trustHeader] }, { controllers: [EchoController] });
    const guards = app.nest.get(ApplicationConfig).getGlobalGuards();
    const canActivate = guards[0].canActivate.bind(guards[0]);
    // As a tracing library that wraps guards might do.
    guards[0].canActivate = (context) => SecurityContextHolder.runAs(user('someone-else'), () => canActivate(context));

    expect((await app.get('/principal', as('bob'))).body.code).toBe('gate_bypassed');
  });

  it('work that outlives the response has no caller', async () => {
    const app = await startApp(adapter, { filters: [trustHeader] }, { controllers: [EchoController] });

    expect((await app.get('/background', as('bob'))).text).toBe('bob');
    expect(await later).toBeUndefined();
  });

  it('@AuthenticationPrincipal gives the principal or a part of it, untouched by pipes that go by type', async () => {
    const byType = { transform: (value, { metatype }) => (metatype === Jwt ? {} : value) };
    const app = await startApp(
      adapter,
      { resourceServer },
      { controllers: [EchoController], setup: (nest) => nest.useGlobalPipes(byType) },
    );
    const token = await provider.token({
      claims: { exp: 4102444800, email: 'a@acme.example', 'https://acme.example/plan': 'pro' },
    });

    expect((await app.get('/principal', { token })).body).toEqual({
      isJwt: true,
      tokenValue: token,
      expiresAt: '2100-01-01T00:00:00.000Z',
      email: 'a@acme.example',
      plan: 'pro',
    });
    expect((await app.get('/principal')).body).toEqual({ isJwt: false });
  });
});

it("works with Fastify's inject()", async () => {
  const { nest } = await startApi('fastify', { issuerUri: provider.issuer }, { underTest: true });
  const inject = (headers) => nest.inject({ url: '/messages', headers });

  expect((await inject({})).headers).toMatchObject({ 'www-authenticate': 'Bearer', 'x-frame-options': 'DENY' });
  expect((await inject({ authorization: `Bearer ${await provider.token()}` })).json()).toEqual({ subject: 'client' });
});

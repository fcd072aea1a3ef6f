import { gzipSync } from 'node:zlib';
import { sharedAuthorizationServer } from '../support/authorization-server.js';
import { takeClock } from '../support/clock.js';
import { eventually } from '../support/http.js';
import { OPENID } from '../support/stand-in.js';
import { breakPath, CALLS, USES } from './provider-calls.js';

const server = await sharedAuthorizationServer();
const SPACES = Buffer.alloc(64 * 1024, ' ');
const PACKED = gzipSync(Buffer.alloc(8 * 1024 * 1024, ' '));

/** It keeps the connection busy, so that only a limit on the whole call ends it. */
function stall(response) {
  response.write('{"a":');
  const timer = setInterval(() => response.write(' '), 20);
  response.on('close', () => clearInterval(timer));
}

function flood(response) {
  response.on('drain', () => response.write(SPACES)).write(Buffer.concat([SPACES, SPACES]));
}

describe.each(CALLS)('the $call call for $use', ({ call, path, use }) => {
  /** Gives the answer under the fault, once it has shown that the call was ended and that all recovers. */
  async function answerUnder(reply, providerHttp = {}) {
    const advance = takeClock();
    const fault = breakPath(server, path, reply);
    const app = await USES[use](server, 'express', { providerHttp });
    // On a busy machine, a short timeout may also end a call that is well.
    const attemptUntil = async (isDone) => {
      let answer;
      await eventually(async () => {
        advance(5);
        return isDone((answer = await app.attempt()));
      });
      return { ...answer, log: app.log() };
    };

    const answer = await attemptUntil(() => fault.calls > 0);
    fault.mend();
    await eventually(() => fault.open === 0);
    await attemptUntil(({ status }) => status === 200);
    return answer;
  }

  it.each([
    ['never comes', () => {}],
    ['stalls in its body', stall],
  ])('gives 503, hangs up and recovers if the reply %s', async (_, reply) => {
    expect(await answerUnder(reply, { timeoutSeconds: 0.25 })).toMatchObject({
      status: 503,
      challenge: undefined,
      log: expect.stringContaining('providerHttp.timeoutSeconds'),
    });
  });

  it.each([
    ['breaks off in its body', (response) => response.write('{"a":', () => response.destroy()), 'provider_unreachable'],
    ['is not HTTP', (response) => response.socket.end('\0\x01 garbage\r\n\r\n'), 'provider_unreachable'],
    ["is a proxy's error page", (response) => response.writeHead(502).end('<html>'), 'answered 502'],
    ['has no end', flood, 'limits.providerReplyBytes'],
    [
      'unpacks to more than the limit',
      (response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(PACKED),
      'limits.providerReplyBytes',
    ],
  ])('gives 503, hangs up and recovers if the reply %s', async (_, reply, line) => {
    expect(await answerUnder(reply)).toMatchObject({
      status: 503,
      challenge: undefined,
      log: expect.stringContaining(line),
    });
  });

  it('lets nobody in, and recovers, if the reply is 200 with garbage', async () => {
    const { status, location } = await answerUnder((response) => response.end(Buffer.from([0xff, 0x7b, 0x00, 0xfe])));

    // A provider that signs its UserInfo looks the same, and no later try would cure that.
    const isRefusal = call === 'UserInfo' && use === 'login';
    expect(location ? new URL(location).searchParams.get('error') : status).toBe(
      isRefusal ? 'invalid_user_info_response' : 503,
    );
  });

  it('is waited for if the reply is only slow', async () => {
    const fault = breakPath(server, path, (response, request) =>
      setTimeout(() => {
        fault.mend();
        request.socket.server.emit('request', request, response);
      }, 100),
    );
    const app = await USES[use](server, 'express');

    expect([(await app.attempt()).status, fault.calls]).toEqual([200, 1]);
  });
});

describe.each([
  ['jwt', 'jwks_uri'],
  ['opaqueToken', 'introspection_endpoint'],
  ['opaqueToken', 'userinfo_endpoint'],
  ['clientCredentials', 'token_endpoint'],
  ['login', 'authorization_endpoint'],
  ['login', 'jwks_uri'],
  ['login', 'userinfo_endpoint'],
])('for %s, a discovery document is not kept if its %s', (use, name) => {
  it.each([
    ['is no URL', 'garbage'],
    ['is no text', { garbage: true }],
  ])('%s', async (_, value) => {
    const advance = takeClock();
    const document = await (await fetch(server.issuer + OPENID)).json();
    const fault = breakPath(server, OPENID, (response) => response.end(JSON.stringify({ ...document, [name]: value })));
    const app = await USES[use](server, 'express');
    expect((await app.attempt()).status).toBe(503);

    fault.mend();
    advance(5);

    expect((await app.attempt()).status).toBe(200);
  });
});

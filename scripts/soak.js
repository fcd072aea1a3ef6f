// Shows that memory stays flat through distinct tokens and abandoned logins, and that sessions survive them.
// `npm run soak -- <count> <adapter>` sends `count` of each, 200,000 by default, to express or fastify.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { parseSetCookie } from 'cookie';
import { DEFAULT_LIMITS } from 'nest-security/security-core';
import { startProvider } from './soak-provider.js';

const HEAP_CAP_MIB = 256;
// Samples differ by up to 4 MiB by themselves. In a full run, 50 bytes kept for each token or login exceed this.
const TOLERANCE_MIB = 8;
const [CALLERS, USERS, SAMPLES] = [32, 100, 10];
// Every second token is opaque, and only those are cached.
const FULL_AT = Math.max(DEFAULT_LIMITS.pendingLogins, 2 * DEFAULT_LIMITS.cachedTokens);
// The most that a visitor can make a pending login hold: the longest host, and the longest target that JSON doubles.
const LONGEST = { host: 'h'.repeat(255), path: '/me?'.padEnd(2048, '\\') };
const PAGE = { accept: 'text/html' };

const [given = '200000', adapter = 'express'] = process.argv.slice(2);
const count = Number(given);
if (!Number.isInteger(count) || count < SAMPLES || !['express', 'fastify'].includes(adapter))
  fail(`Usage: npm run soak -- [a count of ${SAMPLES} or more] [express | fastify]`);

const provider = await startProvider('soak-api');
const settings = { adapter, issuerUri: provider.issuerUri, client: provider.client, audiences: ['soak-api'] };
const app = fork(new URL('soak-app.js', import.meta.url), [JSON.stringify(settings)], {
  execArgv: [`--max-old-space-size=${HEAP_CAP_MIB}`, '--expose-gc'],
});
app.on('exit', (code, signal) => fail(`The application ended with ${signal ?? code}.`));
const appUrl = `http://127.0.0.1:${await nextMessage()}`;
await provider.admit(appUrl);
// With a timeout, it drops an idle connection before the server does.
const agent = new Agent({ keepAlive: true, timeout: 60_000 });

const users = [];
for (let index = 0; index < USERS; index++) users.push(await logIn(`user-${index}`));

console.log(`${count} tokens and ${count} abandoned logins on ${adapter}, under a heap cap of ${HEAP_CAP_MIB} MiB.`);
printRow('each', 'seconds', 'heap MiB', 'external MiB', 'RSS MiB');
const startedAt = Date.now();
const samples = [await sample(0)];
for (let step = 1; step <= SAMPLES; step++) {
  const end = Math.round((count * step) / SAMPLES);
  await load(samples.at(-1).sent, end);
  samples.push(await sample(end));
}

for (const { name, cookie } of users) {
  const { text } = await request(`${appUrl}/me`, { headers: { cookie } });
  if (text !== name) fail(`The session of ${name} did not survive: ${text}`);
}
console.log(`All ${USERS} sessions survived.`);
judgeMemory(samples.filter(({ sent }) => sent >= FULL_AT));
process.exit();

function judgeMemory([first, ...later]) {
  if (later.length === 0) return console.log(`Memory is not judged: that needs two samples from ${FULL_AT} on.`);
  const growth = Math.max(...later.map(({ held }) => held)) - first.held;
  const finding = `From ${first.sent} on, with full caches, heap and external memory grew by ${growth.toFixed(1)} MiB`;
  if (growth > TOLERANCE_MIB) fail(`${finding}, which is more than ${TOLERANCE_MIB}.`);
  console.log(`${finding} at most.`);
}

async function load(next, end) {
  async function caller() {
    while (next < end) {
      const token = await (next++ % 2 ? provider.jwt() : provider.opaqueToken());
      const call = await request(`${appUrl}/me`, { headers: { authorization: `Bearer ${token}` } });
      if (call.status !== 200) fail(`A valid token got ${call.status}: ${call.text}`);
      const visit = await request(appUrl, { path: LONGEST.path, headers: { ...PAGE, host: LONGEST.host } });
      if (!visit.headers.location?.startsWith(provider.issuerUri)) fail(`A login did not start: ${visit.text}`);
    }
  }
  await Promise.all(Array.from({ length: CALLERS }, caller));
}

async function logIn(name) {
  const jar = new Map();
  for (let url = `${appUrl}/me`, hops = 0; hops < 10; hops++) {
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    const { headers, text } = await request(url, { headers: { ...PAGE, cookie, 'x-user': name } });
    if (text === name) return { name, cookie };
    if (!headers.location) fail(`The login of ${name} ended at ${url}: ${text}`);
    for (const each of (headers['set-cookie'] ?? []).map((line) => parseSetCookie(line)))
      jar.set(each.name, each.value);
    url = new URL(headers.location, url).href;
  }
  fail(`The login of ${name} goes round in circles.`);
}

async function sample(sent) {
  app.send('measure');
  const { heapUsed, external, rss } = await nextMessage();
  const sizes = [heapUsed, external, rss].map((bytes) => bytes / 2 ** 20);
  printRow(sent, Math.round((Date.now() - startedAt) / 1000), ...sizes.map((size) => size.toFixed(1)));
  return { sent, held: sizes[0] + sizes[1] };
}

async function request(url, options) {
  const [response] = await once(get(url, { agent, ...options }), 'response');
  const text = Buffer.concat(await response.toArray()).toString();
  return { status: response.statusCode, headers: response.headers, text };
}

async function nextMessage() {
  return (await once(app, 'message'))[0];
}

function printRow(...cells) {
  console.log(cells.map((cell) => String(cell).padStart(14)).join(''));
}

function fail(reason) {
  console.error(reason);
  process.exit(1);
}

import { afterTest } from './cleanup.js';
import { listen } from './http.js';

export const OPENID = '/.well-known/openid-configuration';

/** For faults and quirks that a real provider will not produce. A reply is JSON, or a function of the response and the request. */
export async function startStandIn(repliesFor) {
  const requests = [];
  const http = await listen((request, response) => {
    requests.push(request.url);
    const reply = standIn.replies[request.url];
    if (typeof reply === 'function') reply(response, request);
    else response.writeHead(reply ? 200 : 404, { 'content-type': 'application/json' }).end(JSON.stringify(reply ?? {}));
  });
  afterTest(http.close);
  const standIn = { ...http, requests, replies: repliesFor(http.url) };
  return standIn;
}

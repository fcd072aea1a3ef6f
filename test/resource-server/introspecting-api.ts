import { SecurityEvents } from 'nest-security';
import { startServer } from '../support/messages.js';
import { API_CLIENT, sharedProvider } from '../support/provider.js';
import { startStandIn } from '../support/stand-in.js';

export const provider = await sharedProvider();
export const issuerUri = provider.issuer;
export const ACTIVE = { active: true, sub: 'alice', aud: 'messages', scope: 'message:read' };

export function apisOn(adapter) {
  const start = (options, parts) =>
    startServer(adapter, { opaqueToken: { issuerUri, audiences: ['messages'], ...API_CLIENT, ...options } }, parts);

  async function withReply(reply, options, parts) {
    const standIn = await startStandIn(() => ({ '/introspect': reply }));
    return { standIn, api: await start({ introspectionUri: `${standIn.url}/introspect`, ...options }, parts) };
  }
  return { start, withReply };
}

export function listen(api, type) {
  const events = [];
  api.nest.get(SecurityEvents).on(type, (event) => events.push(event));
  return events;
}

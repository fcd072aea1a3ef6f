import { SecurityEvents } from 'nest-security';
import { sharedProvider } from '../support/provider.js';

export const provider = await sharedProvider();
export const issuerUri = provider.issuer;
export const ACTIVE = { active: true, sub: 'alice', aud: 'messages', scope: 'message:read' };

export function listen(api, type) {
  const events = [];
  api.nest.get(SecurityEvents).on(type, (event) => events.push(event));
  return events;
}

import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { AddressRanges, plainAddress } from './address-ranges.js';

/** What the trusted proxies say about the client. */
export interface Forwarded {
  readonly address: string | undefined;
  readonly viaProxy?: boolean;
  readonly protocol?: string;
  readonly host?: string;
}

const MAX_HOPS = 32;

/** The one say on whose `X-Forwarded-*` headers count. */
export class TrustedProxies {
  private readonly ranges: AddressRanges | undefined;

  constructor(ranges: readonly string[] = []) {
    this.ranges = ranges.length > 0 ? new AddressRanges(ranges) : undefined;
  }

  resolve(peer: string | undefined, headers: IncomingHttpHeaders): Forwarded {
    let address = peer && plainAddress(peer);
    if (!this.ranges?.contains(address)) return { address };

    // Each proxy appends its own client, so we read from the right for as long as the writer is trusted.
    const clients = entries(headers['x-forwarded-for']);
    let hops = 0;
    while (clients.length > 0 && hops < MAX_HOPS && this.ranges.contains(address)) {
      const client = plainAddress(withoutPort(clients.pop()!));
      address = isIP(client) ? client : undefined;
      hops++;
    }
    const outermost = (header: string | string[] | undefined): string | undefined =>
      entries(header).slice(-Math.max(hops, 1))[0];
    return {
      address,
      viaProxy: true,
      protocol: outermost(headers['x-forwarded-proto'])?.toLowerCase(),
      host: outermost(headers['x-forwarded-host']),
    };
  }
}

function entries(header: string | string[] | undefined): string[] {
  return header
    ? String(header)
        .split(',')
        .map((entry) => entry.trim())
    : [];
}

function withoutPort(entry: string): string {
  return /^\[(.+)\](?::\d+)?$/.exec(entry)?.[1] ?? /^([\d.]+):\d+$/.exec(entry)?.[1] ?? entry;
}

import { BlockList, isIP } from 'node:net';

/** A set of IP addresses and CIDR ranges. */
export class AddressRanges {
  private readonly list = new BlockList();

  constructor(ranges: readonly string[]) {
    for (const range of ranges) {
      const fault = findRangeFault(range);
      if (fault) throw new TypeError(fault);
      const [address = '', bits] = range.split('/');
      if (bits === undefined) this.list.addAddress(address, familyOf(address));
      else this.list.addSubnet(address, Number(bits), familyOf(address));
    }
  }

  contains(address: string | undefined): boolean {
    return address !== undefined && isIP(address) !== 0 && this.list.check(address, familyOf(address));
  }
}

export function findRangeFault(range: string): string | undefined {
  const [, address = '', bits = '0'] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
  if (isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128)) return undefined;
  return `"${range}" is no IP address or CIDR range. Write it as 10.0.0.5, 10.0.0.0/8 or fd00::/8.`;
}

/** A dual-stack socket reports an IPv4 client as `::ffff:1.2.3.4`. */
export function plainAddress(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 4 ? 'ipv4' : 'ipv6';
}

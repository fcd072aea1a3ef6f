import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import {
  anyText,
  damaged,
  expectForAll,
  inAnyCase,
  joined,
  mostly,
  textOf,
  unlessRefused,
} from '../../../../test/support/properties.js';
import { RequestRejectedException } from '../firewall/request-rejected-exception.js';
import { AddressRanges } from './address-ranges.js';
import { certificateOfHeader } from './client-certificate.js';
import { readForm } from './form.js';
import { IncomingRequest } from './incoming-request.js';
import { isNavigation, localTarget, publicPath } from './navigation.js';
import { TrustedProxies } from './trusted-proxies.js';

const proxies = new TrustedProxies(['10.0.0.0/8', 'fd00::/8']);
const requestFrom = (remoteAddress, headers) =>
  new IncomingRequest({ headers, socket: { remoteAddress } }, { proxies });

const byte = fc.nat(255);
const proxyAddress = fc.oneof(joined('10.0.', byte, '.', byte), joined('fd00::', byte));
const clientAddress = fc.oneof(joined('203.0.113.', byte), joined('2001:db8::', byte));

describe('forwarded headers', () => {
  const forged = fc.oneof(anyText, textOf(['10.0.0.1', ',', ' ', 'https', 'other.example', '[', ']', ':80']));
  const FORMS = [
    (address) => address,
    (address) => (address.includes(':') ? `[${address}]:443` : `${address}:443`),
    (address) => (address.includes(':') ? `[${address}]` : `::ffff:${address}`),
  ];

  it('name the client that the outermost proxy saw, whatever the client wrote ahead of it', () =>
    expectForAll(
      [clientAddress, fc.array(proxyAddress, { minLength: 1 }), forged, fc.constantFrom(...FORMS), fc.boolean()],
      (client, hops, lie, write, appends) => {
        const inner = hops.slice(0, -1);
        const header = (own, later) => (appends ? [lie, own, ...inner.map(() => later)].join(', ') : own);
        const request = requestFrom(hops.at(-1), {
          'x-forwarded-for': [lie, ...[client, ...inner].map(write)].join(','),
          'x-forwarded-proto': header('HTTPS', 'http'),
          'x-forwarded-host': header('app.example', 'inner.example'),
          forwarded: `for=${lie};host=other.example;proto=http`,
        });

        expect([request.remoteAddress, request.baseUrl]).toEqual([client, 'https://app.example']);
      },
    ));

  it('change nothing when they come from anyone else', () =>
    expectForAll([clientAddress, forged], (client, lie) => {
      const names = ['forwarded', 'x-forwarded-for', 'x-forwarded-proto', 'x-forwarded-host'];
      const request = requestFrom(client, {
        host: 'app.example',
        ...Object.fromEntries(names.map((name) => [name, lie])),
      });

      expect([request.remoteAddress, request.baseUrl, request.viaProxy]).toEqual([client, 'http://app.example', false]);
    }));

  it('are trusted from the addresses that share the first bits of a range', () => {
    const dotted = (number) => [24, 16, 8, 0].map((shift) => (number >>> shift) & 255).join('.');

    return expectForAll(
      [fc.integer(), fc.nat(32), fc.nat(31), fc.constantFrom('', '::ffff:')],
      (network, bits, flipped, mapped) => {
        const ranges = new AddressRanges([`${dotted(network)}/${bits}`]);
        const isInside = flipped >= bits;

        expect(ranges.contains(mapped + dotted(network ^ (1 << (31 - flipped))))).toBe(isInside);
        return String(isInside);
      },
      { reaches: ['true', 'false'] },
    );
  });
});

it('a Host header gives an origin with nothing of the header left over, or 400', () => {
  const host = joined(
    fc.oneof(fc.domain(), fc.ipV4(), joined('[', fc.ipV6(), ']')),
    fc.oneof(fc.constant(''), joined(':', fc.nat(65_535))),
  );

  return expectForAll(
    [fc.oneof(host, damaged(host, [...'@/\\?#:[]%, \t"é'.split(''), '%2e']), anyText)],
    (text) => {
      const baseUrl = unlessRefused(RequestRejectedException, () => requestFrom('203.0.113.1', { host: text }).baseUrl);
      if (baseUrl === undefined) return 'refused';

      expect(new URL(`http://${text}/end`).href).toBe(`${baseUrl}/end`);
      expect(baseUrl).toMatch(/^http:\/\/[\w.:[\]-]+$/);
      return 'accepted';
    },
    { reaches: ['accepted', 'refused'] },
  );
});

it("a request is a navigation if it accepts a page and bears no mark of a script's", () => {
  const PAGES = ['text/html', 'application/xhtml+xml'];
  const range = fc.record({
    type: fc.constantFrom(...PAGES, '*/*', 'text/*', 'application/json', 'text/html-x', 'x-text/html').chain(inAnyCase),
    parameters: fc.constantFrom('', ';q=0.9', ' ; level=1', ';profile=text/html'),
  });
  const marks = mostly(fc.constant({}), fc.constantFrom({ 'sec-fetch-dest': 'empty' }, { 'x-requested-with': '' }));

  return expectForAll(
    [fc.array(range, { maxLength: 3 }), fc.constantFrom(',', ', ', ' ,\t'), marks],
    (ranges, comma, mark) => {
      const accept = ranges.map(({ type, parameters }) => type + parameters).join(comma);
      const expected = Object.keys(mark).length === 0 && ranges.some(({ type }) => PAGES.includes(type.toLowerCase()));

      expect(isNavigation({ headers: { accept, ...mark } })).toBe(expected);
      return String(expected);
    },
    { reaches: ['true', 'false'] },
  );
});

it('a redirect target never takes a browser to another origin', () => {
  const pieces = [
    '/',
    '/',
    '\\',
    '\t',
    '\n',
    '\r',
    ' ',
    '\0',
    '.',
    '..',
    '@',
    ':',
    '?',
    '#',
    '%2f',
    'https:',
    'other.example',
    '／',
  ];
  const baseUrls = fc.constantFrom('https://app.example', 'http://app.example:8080/shop');

  return expectForAll(
    [fc.oneof(joined('/', textOf(pieces, 4)), textOf(pieces), fc.webUrl(), anyText), baseUrls],
    (text, baseUrl) => {
      const target = localTarget(text);
      if (target === undefined) return 'refused';
      const location = publicPath({ baseUrl }, target);

      expect(new URL(location, `${baseUrl}/login`).origin).toBe(new URL(baseUrl).origin);
      expect(location).not.toMatch(/\p{Cc}/u);
      return 'accepted';
    },
    { cost: 0.25, reaches: ['accepted', 'refused'] },
  );
});

describe("a proxy's certificate header", () => {
  const certificates = ['authority', 'token-signer'].map(
    (name) => new X509Certificate(readFileSync(`test/support/certificates/${name}.pem`)),
  );
  const FORMS = [
    (certificate) => encodeURIComponent(certificate.toString()),
    (certificate) => certificate.toString().replaceAll('\n', ' '),
    ({ raw }) => raw.toString('base64'),
    ({ raw }) => encodeURIComponent(raw.toString('base64')),
    ({ raw }) => `:${raw.toString('base64')}:`,
  ];
  const written = fc
    .tuple(fc.constantFrom(...certificates), fc.constantFrom(...FORMS))
    .map(([certificate, write]) => ({ certificate, text: write(certificate) }));
  const text = written.map((each) => each.text);
  const read = (value) => certificateOfHeader({ headers: { certificate: value } }, 'certificate');

  it("is read in any form, but not once Node has joined it to a client's own", () =>
    expectForAll(
      [written, fc.oneof(text, damaged(text, ['%', ':', '-', '=']), anyText)],
      ({ certificate, text }, own) => {
        expect(read(text).fingerprint256).toBe(certificate.fingerprint256);
        expect(read(`${own}, ${text}`)).toBeUndefined();
      },
      { cost: 5 },
    ));
});

it('a form is read whole or refused, wherever its chunks end', () =>
  expectForAll(
    [fc.array(fc.tuple(anyText, anyText), { maxLength: 3 }), fc.integer({ min: 1, max: 20 }), fc.nat(200)],
    async (fields, chunkBytes, limit) => {
      // Other scripts go unescaped, so that a chunk can end inside a character.
      const escape = (text) => text.replace(/[%&=+?]/g, encodeURIComponent);
      const body = Buffer.from(fields.map((field) => field.map(escape).join('=')).join('&'));
      const chunks = [];
      for (let at = 0; at < body.length; at += chunkBytes) chunks.push(body.subarray(at, at + chunkBytes));
      const headers = { 'content-type': 'application/x-www-form-urlencoded; charset=UTF-8' };

      const outcome = await readForm(Object.assign(Readable.from(chunks), { headers }), undefined, true, limit).then(
        (form) => [...form],
        (error) => error.code,
      );

      expect(outcome).toEqual(body.length > limit ? 'form_too_large' : fields);
      return body.length > limit ? 'refused' : 'read';
    },
    { reaches: ['read', 'refused'] },
  ));

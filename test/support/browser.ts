import { parseSetCookie } from 'cookie';
import { FORM, send } from './http.js';

export const NAVIGATION = { accept: 'text/html', 'sec-fetch-mode': 'navigate', 'sec-fetch-dest': 'document' };
export const SCRIPT = { accept: '*/*', 'sec-fetch-mode': 'cors', 'sec-fetch-dest': 'empty' };

/**
 * A cookie jar that follows redirects. It calls loopback only, and knows nothing of SameSite: Chromium tests that.
 * @param user - who logs in when the test's provider asks.
 */
export function newBrowser(user = 'alice') {
  const jars = new Map();
  const jarOf = (port) => jars.get(String(port)) ?? jars.set(String(port), new Map()).get(String(port));

  const browser = {
    user,
    cookiesAt: ({ port }) => jarOf(port),
    cookieHeader: ({ port }) => [...jarOf(port)].map(([name, value]) => `${name}=${value}`).join('; '),

    /** One request, with no redirect followed. */
    async request(url, { method = 'GET', headers, form, kind = NAVIGATION } = {}) {
      const { hostname, port, pathname, search } = new URL(url);
      if (hostname !== '127.0.0.1') throw new Error(`${url} is not the test's own.`);
      const cookie = browser.cookieHeader({ port });
      const response = await send(port, method, pathname + search, {
        headers: { ...kind, 'x-test-user': browser.user, ...(cookie && { cookie }), ...(form && FORM), ...headers },
        body: form && new URLSearchParams(form).toString(),
      });
      for (const { name, value } of (response.headers['set-cookie'] ?? []).map((each) => parseSetCookie(each))) {
        if (value) jarOf(port).set(name, value);
        else jarOf(port).delete(name);
      }
      const { location } = response.headers;
      return { ...response, url, location: location && new URL(location, url).href };
    },

    /** Follows redirects to the end, or up to the first URL that `until` holds for. */
    async open(url, { until, ...first } = {}) {
      const visited = [url];
      let response = await browser.request(url, first);
      while (response.location && !until?.(response.location)) {
        if (visited.push(response.location) > 25) throw new Error(`A redirect loop: ${visited.join(' ')}`);
        response = await browser.request(response.location, { headers: first.headers });
      }
      return { ...response, visited };
    },

    /** Goes to the provider and back, and stops just before the callback. */
    async callbackOf(url, options) {
      const { origin } = new URL(url);
      const until = (next) => next.startsWith(origin) && new URL(next).searchParams.has('state');
      return new URL((await browser.open(url, { ...options, until })).location);
    },

    call: (url, options) => browser.request(url, { kind: SCRIPT, ...options }),
  };
  return browser;
}

/** The action and fields of the page's first form. */
export function formIn({ text }) {
  const fields = [...text.matchAll(/name="([^"]+)" value="([^"]*)"/g)].map(([, name, value]) => [name, value]);
  return { action: /action="([^"]+)"/.exec(text)[1], form: Object.fromEntries(fields) };
}

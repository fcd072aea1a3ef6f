import { Controller, Get } from '@nestjs/common';
import { AccessDeniedException, PermitAll, PreAuthorize } from 'nest-security';
import { adapters, startApp, startupError } from '../support/app.js';
import { eventually } from '../support/http.js';
import { newKey } from '../support/provider.js';
import { signToken } from '../support/tokens.js';

const key = newKey();
const tokenOf = (claims) => signToken(key, { sub: 'dana', scope: 'read', ...claims });

@Controller()
class Site {
  @Get('notes')
  @PreAuthorize("hasScope('read')")
  notes() {}

  @Get('admin')
  admin() {}

  @Get('open')
  @PermitAll()
  open() {}
}

class Doorman {
  canActivate = () => true;
}

const tripwire = {
  doFilter({ request: { headers } }) {
    if (headers['x-break']) throw new TypeError(headers['x-break']);
    if (headers['x-code']) throw new AccessDeniedException(undefined, { code: headers['x-code'] });
    return headers['x-refuse'] ? false : undefined;
  },
};

describe.each(adapters)('on %s', (adapter) => {
  async function start(more = {}, debug = true, setup?) {
    const [lines, warnings] = [[], []];
    const logger = { log() {}, error() {}, warn: (line) => warnings.push(line), debug: (line) => lines.push(line) };
    const resourceServer = { jwt: { publicKey: key.jwk, audiences: ['messages'] } };
    const authorizeHttpRequests = [{ path: '/admin/**', access: "hasRole('ADMIN')" }];
    const app = await startApp(
      adapter,
      { debug, chains: [{ securityMatcher: '/*', resourceServer, authorizeHttpRequests, ...more }] },
      { controllers: [Site], appOptions: { logger }, setup },
    );
    async function lineFor(path, request?) {
      await app.get(path, request);
      await eventually(() => lines.length > 0);
      expect(lines).toHaveLength(1);
      return lines.pop();
    }
    return { app, lines, warnings, lineFor };
  }

  it("logs the chain, each filter's outcome and the rules, in one line", async () => {
    const { lineFor, warnings } = await start();

    expect(await lineFor('/notes', { token: await tokenOf({}) })).toBe(
      'GET "/notes" 200 | chain: /* | ' +
        'filters: BearerTokenAuthenticationFilter authenticated, AnonymousFilter passed, AuthorizationFilter passed | ' +
        "URL rule: none, so the caller must be authenticated | handler: Site.notes (@PreAuthorize: hasScope('read'))",
    );
    expect(await lineFor('/open')).toMatch(/ 200 .* URL rule: none, so @PermitAll opens it/);
    expect(warnings).toEqual([expect.stringContaining('[debug_on]')]);
  });

  it('names what refused', async () => {
    const { lineFor } = await start();
    const token = await tokenOf({ scope: 'other' });

    expect(await lineFor('/notes', { token })).toMatch(/ 403 .* denied by: hasScope\('read'\) on Site.notes$/);
    expect(await lineFor('/admin', { token })).toMatch(
      /refused \(access_denied\) \| URL rule: chains\[0\].authorizeHttpRequests\[0\] .* denied by: hasRole\('ADMIN'\)$/,
    );
    expect(await lineFor('/notes', { token: await tokenOf({ aud: 'other' }) })).toContain(
      'filters: BearerTokenAuthenticationFilter refused (jwt_audience_mismatch) |',
    );
    expect(await lineFor('/missing')).toMatch(/ 401 .* denied by: isAuthenticated\(\)$/);
    expect(await lineFor('/a/b')).toBe(
      'GET "/a/b" 403 | chain: (none) | filters: none ran | denied by: securityMatcher',
    );
  });

  it("tells of the application's own filters, which work as they do without it", async () => {
    const filters = [
      { use: tripwire, before: 'csrf' },
      { use: new Doorman(), after: 'csrf' },
    ];
    const { lineFor } = await start({ filters });

    expect(await lineFor('/open')).toMatch(/ 200 .* filters: \(before csrf\) passed, Doorman passed, Bearer/);
    expect(await lineFor('/open', { headers: { 'x-refuse': '1' } })).toMatch(/ 401 .* \(before csrf\) refused \|/);
    expect(await lineFor('/missing')).toMatch(/ 401 .* filters: \(before csrf\) passed, Bearer/);
  });

  it('logs nothing else that the request carried', async () => {
    const { lineFor } = await start({ filters: [{ use: tripwire, before: 'csrf' }] });
    const token = await tokenOf({ sub: 'SECRET' });

    const lines = [
      await lineFor('/notes?code=SECRET', { token, headers: { cookie: 'a=SECRET' } }),
      await lineFor('/notes', { token: 'SECRET' }),
      await lineFor('/notes', { headers: { 'x-break': 'SECRET' } }),
      await lineFor('/notes;jsessionid=SECRET'),
      await lineFor('/notes#SECRET'),
      await lineFor('//user:SECRET@127.0.0.1/notes'),
    ].join('\n');

    expect(lines).toContain('refused (TypeError)');
    for (const secret of ['SECRET', ...token.split('.')]) expect(lines).not.toContain(secret);
  });

  it('quotes a code or method that a caller chose', async () => {
    const overrideMethod = (request, _response, next) => {
      request.method = request.headers['x-method'] ?? request.method;
      next();
    };
    const filters = [{ use: tripwire, before: 'csrf' }];
    const { lineFor } = await start({ filters }, true, (nest) => nest.use(overrideMethod));

    expect(await lineFor('/open', { headers: { 'x-code': 'a) | b' } })).toContain('refused ("a) | b")');
    // Fastify has routed by then, so there the request keeps its method.
    expect(await lineFor('/open', { headers: { 'x-method': 'a | b' } })).toMatch(
      adapter === 'express' ? /^"a \| b" "\/open" 400/ : /^GET "\/open" 200/,
    );
  });

  it('is silent unless it is asked for, with true', async () => {
    const { app, lines, warnings } = await start({}, false);

    expect(await app.status('/notes')).toBe(401);
    await app.close();

    expect([...lines, ...warnings]).toEqual([]);
    expect(await startupError(adapter, { debug: 'false' })).toContain('debug');
  });
});

import { Controller, Get, Query } from '@nestjs/common';
import { PostFilter, PreAuthorize } from 'nest-security';
import { adapters } from '../support/app.js';
import { startApi } from '../support/messages.js';
import { sharedProvider } from '../support/provider.js';
import { now } from '../support/tokens.js';

const provider = await sharedProvider();

@Controller()
class VaultController {
  @Get('by-level')
  @PostFilter("filterObject == 'open' or hasAcr('gold')")
  byLevel() {
    return ['open', 'secret'];
  }

  @Get('by-age')
  @PostFilter("filterObject == 'open' or authenticatedWithin(300)")
  byAge() {
    return ['open', 'secret'];
  }

  @Get('levels')
  @PreAuthorize("hasAcr(principal.claims['levels'])")
  levels() {}

  @Get('recent')
  @PreAuthorize(({ authenticatedWithin }, { args }) => authenticatedWithin(Number(args[0])))
  recent(@Query('seconds') _seconds) {}

  @Get('either')
  @PreAuthorize("hasAcr('gold') or principal.claims.trusted")
  either() {}
}

describe.each(adapters)('on %s', (adapter) => {
  async function start() {
    const api = await startApi(adapter, { issuerUri: provider.issuer }, { controllers: [VaultController] });
    return async (path, claims) => api.get(path, { token: await provider.token({ claims }) });
  }

  it.each([
    ['/by-level', { acr: 'silver' }, { acr: 'gold' }],
    ['/by-age', { auth_time: now() - 3600 }, { auth_time: now() }],
  ])('the filter of %s drops what the login is too weak for, and keeps the rest', async (path, weak, strong) => {
    const ask = await start();

    expect([(await ask(path, weak)).body, (await ask(path, strong)).body]).toEqual([['open'], ['open', 'secret']]);
  });

  it('nobody is asked to step up to one of no levels', async () => {
    const ask = await start();
    const status = async (levels) => (await ask('/levels', { levels })).status;

    expect([await status([]), await status(['gold'])]).toEqual([403, 401]);
  });

  it('nobody is asked to step up by a rule that failed', async () => {
    const ask = await start();

    expect([(await ask('/either', {})).status, (await ask('/either', { trusted: false })).status]).toEqual([403, 401]);
  });

  it('an age that is no whole number of seconds denies', async () => {
    const ask = await start();
    const status = async (seconds) => (await ask(`/recent?seconds=${seconds}`, { auth_time: now() })).status;

    expect([await status(Infinity), await status(300.5), await status(300)]).toEqual([403, 403, 200]);
  });
});

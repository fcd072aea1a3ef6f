import { Controller, Get } from '@nestjs/common';
import { CurrentAuthentication } from 'nest-security';
import { adapters, as, startApp, trustHeader } from '../support/app.js';

@Controller()
class WhoController {
  @Get('who')
  who(@CurrentAuthentication() { name }) {
    return name;
  }
}

describe.each(adapters)('on %s, a guard in the chain', (adapter) => {
  function startSetting(user) {
    const canActivate = (context) => ((context.switchToHttp().getRequest().user = user), true);
    const filters = [trustHeader, { use: { canActivate }, at: 'httpBasic' }];
    return startApp(adapter, { filters }, { controllers: [WhoController] });
  }

  it.each([false, null, '', 0])('that goes on with %j as the user authenticates nobody', async (nobody) => {
    const app = await startSetting(nobody);

    expect([await app.status('/who'), (await app.get('/who', as('bob'))).text]).toEqual([401, 'bob']);
  });

  it('that goes on with a name as the user authenticates that user', async () => {
    expect((await (await startSetting('ann')).get('/who')).text).toBe('ann');
  });
});

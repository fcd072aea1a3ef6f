import { Controller, Get, Query } from '@nestjs/common';
import { PreAuthorize } from 'nest-security';
import { as, startApp, trustHeader } from '../support/app.js';

@Controller()
class ForumController {
  @Get('posts')
  @PreAuthorize(({ hasPermission }, { args }) => !hasPermission(args[0], 'banned'))
  posts(@Query('forum') _forum) {}
}

const start = (security) =>
  startApp('express', { filters: [trustHeader], ...security }, { controllers: [ForumController] });
const permissionEvaluator = { hasPermission: ({ name }) => name === 'eve' };

it('a typed rule gets a plain answer from an evaluator that gives one, and needs no hasPermissionById', async () => {
  const app = await start({ permissionEvaluator });
  const status = (name) => app.status('/posts?forum=news', as(name));

  expect([await status('ann'), await status('eve')]).toEqual([200, 403]);
});

it('a typed rule that asks with no evaluator denies, even about a missing target, and the log has the remedy', async () => {
  const [withOne, without] = [await start({ permissionEvaluator }), await start({})];

  expect([await without.status('/posts', as('ann')), await withOne.status('/posts', as('ann'))]).toEqual([403, 200]);
  expect(without.log()).toContain('Set the option permissionEvaluator.');
});

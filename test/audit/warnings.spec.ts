import { Get, Post } from '@nestjs/common';
import { PermitAll } from 'nest-security';
import { adapters, startApp } from '../support/app.js';
import { controllerAt, rule, wildcardOn } from './sites.js';

const open = PermitAll();

describe.each(adapters)('on %s, start-up', (adapter) => {
  const wildcard = wildcardOn(adapter);
  const warningsOf = async (code, rules, ...controllers) =>
    (await startApp(adapter, { authorizeHttpRequests: rules }, { controllers })).logs.filter((line) =>
      line.startsWith(`[${code}]`),
    );

  it('warns of each path of a rule that earlier ones hide', async () => {
    const pairs = [
      [rule('/a/**', 'permitAll'), rule(['/a/admin', '/other'], 'denyAll')],
      [rule('/b/{id}', 'permitAll'), rule('/b/me', 'denyAll', 'POST')],
      [rule('/c/{id:\\d+}', 'permitAll'), rule('/c/{n:\\d+}', 'denyAll')],
      [rule('/d', 'permitAll', 'GET'), rule('/d', 'permitAll', 'PUT'), rule('/d', 'denyAll', ['GET', 'PUT'])],
      // None of these is hidden.
      [rule('/e/admin', 'denyAll'), rule('/e/**', 'permitAll')],
      [rule('/f/**', 'permitAll', 'GET'), rule('/f/**', 'denyAll')],
      [rule('/g/{id:\\d+}', 'permitAll'), rule('/g/{id}', 'denyAll'), rule('/g/*/x', 'denyAll')],
    ];

    const warnings = await warningsOf('rule_hidden', pairs.flat());

    expect(warnings.map((line) => line.match(/(?<=Requests\[)\d+/g).join())).toEqual(['0,1', '2,3', '4,5', '6,7,8']);
    expect(warnings[0]).toContain(
      '(/a/**: permitAll) takes every request of authorizeHttpRequests[1] (/a/admin: denyAll)',
    );
  });

  it.each([
    ['@PermitAll', '', [open], [], 1],
    ['@PermitAll, under a prefix', 'files/', [open], [], 1],
    ['a wider rule', 'files/', [], [rule('/**', 'permitAll')], 1],
    ['a rule for its own prefix', 'files/', [], [rule('/files/**', 'permitAll')], 0],
    ['a rule for all that comes before the wildcard', ':shop/files/', [], [rule('/*/files/**', 'permitAll')], 0],
    ['a rule for a part of that', 'shops/:shop/files/', [], [rule('/shops/**', 'permitAll')], 1],
    ['nothing', '', [], [], 0],
    ['a rule for one path', '', [], [rule('/health', 'permitAll')], 0],
  ])('weighs a wildcard route that is opened by %s', async (_, prefix, decorators, rules, count) => {
    const controllers = [controllerAt(Get, prefix + wildcard, ...decorators), controllerAt(Post, ':id', open)];

    expect(await warningsOf('public_wildcard', rules, ...controllers)).toEqual(
      Array(count).fill(expect.stringContaining(`Site.handle serves GET /${prefix}${wildcard}`)),
    );
  });
});

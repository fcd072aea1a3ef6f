import { Controller, Get, Injectable, Param, Scope } from '@nestjs/common';
import {
  DenyAll,
  HandleAuthorizationDenied,
  P,
  PermitAll,
  PreAuthorize,
  PreFilter,
  RolesAllowed,
  Secured,
} from 'nest-security';
import { startupError } from '../support/app.js';
import { Reports } from './reports.js';

describe('start-up stops for', () => {
  const faultsOf = (providers, options = {}) => startupError('express', options, { providers });

  it('an override that drops a rule', async () => {
    class Base {
      @RolesAllowed('A') dropped() {}
      @RolesAllowed('A') repeated() {}
      @RolesAllowed('A') opened() {}
      @RolesAllowed('A') swapped() {}
      plain() {}
    }
    @Secured('ROLE_B')
    class Child extends Base {
      dropped() {}
      @RolesAllowed('B') repeated() {}
      @PermitAll() opened() {}
      @PreAuthorize('true') swapped() {}
      plain() {}
    }
    class Grandchild extends Child {
      plain() {}
    }

    expect((await faultsOf([Grandchild])).match(/\w+\.\w+: It overrides \w+\.\w+/g).toSorted()).toEqual([
      'Child.dropped: It overrides Base.dropped',
      'Child.swapped: It overrides Base.swapped',
      'Grandchild.plain: It overrides Child.plain',
    ]);
  });

  it('a function in a field, where a rule would be expected to reach it', async () => {
    @DenyAll()
    class Fields {
      remove = () => 'removed';
      debounced = (
        (work) => () =>
          work()
      )(() => 'removed');
      doubled = [1].map((each) => each * 2);
      injected = Math.max;
      bound = this.method.bind(this);
      method() {}
    }
    @Injectable({ scope: Scope.REQUEST })
    class Shadowing extends Reports {
      read = () => 'unchecked';
    }

    expect((await faultsOf([Fields, Shadowing])).match(/\w+\.\w+(?=: It is a function in a field)/g)).toEqual([
      'Fields.remove',
      'Fields.debounced',
      'Shadowing.read',
    ]);
  });

  it("a method that a decorator has put out of its class's rule's reach", async () => {
    const Autobind = (_target, _key, { value }) => ({ configurable: true, get: () => value });
    @DenyAll()
    class Service {
      @Autobind remove() {}
    }

    expect(await faultsOf([Service])).toContain('Service.remove: A decorator has made it an accessor');
  });

  it('each rule that cannot be compiled, naming class and method', async () => {
    @Controller()
    class Broken {
      @PreAuthorize('#ownr == 1') misspelt(owner) {
        return owner;
      }
      @PreAuthorize('#p1 == 1') position(@P('only') _one) {}
      @Get() @PreAuthorize('#id == 1') ambiguous(@Param('id') _first, @Param('other') id) {
        return id;
      }
      @PreAuthorize('@autz.check()') bean() {}
      @PreAuthorize("hasPermission(1, 'T', read)") byId() {}
      @PreAuthorize(undefined) missing() {}
      @PreFilter('true') twoParameters(_a, _b) {}
      @PreFilter('true', { filterTarget: 'c' }) target(_a) {}
      @Secured() empty() {}
      @Secured('ROLE_A', undefined) unset() {}
      @RolesAllowed('') blank() {}
      @RolesAllowed('ROLE_A') prefixed() {}
      @PermitAll() @DenyAll() torn() {}
      @PreAuthorize('true') @HandleAuthorizationDenied({}) handler() {}
    }

    const message = await faultsOf([Broken], {
      expressionBeans: { authz: {} },
      permissionEvaluator: { hasPermission: () => true },
    });

    for (const fault of [
      '@PreAuthorize on Broken.misspelt: No parameter is named "ownr". Did you mean "owner"?',
      'Broken.position: No parameter is named "p1".',
      'Broken.ambiguous: Two parameters go by the name "id".',
      'Broken.bean: There is no "autz" in expressionBeans. Did you mean "authz"?',
      'Broken.byId: With an id and a type, hasPermission() needs the method hasPermissionById',
      'Broken.missing: Expected an expression or a function',
      '@PreFilter on Broken.twoParameters: The method does not have exactly one parameter.',
      'Broken.target: No parameter is named "c".',
      '@Secured on Broken.empty: List one or more names',
      '@Secured on Broken.unset: List one or more names',
      '@RolesAllowed on Broken.blank: List one or more names',
      "Broken.prefixed: It would ask for ROLE_ROLE_A. Write 'A'.",
      'Broken.torn: @PermitAll contradicts',
      'Broken.handler: Give a MethodAuthorizationDeniedHandler',
    ]) {
      expect(message).toContain(fault);
    }
  });

  it.each([
    [{ roleHierarchy: ['A > B > C', 'C > A'] }, /roleHierarchy: It has a cycle: (\w) > \w > \w > \1\./],
    [{ roleHierarchy: 'A > B C > D' }, 'roleHierarchy: "A > B C > D" is no chain.'],
    [{ roleHierarchy: ['ROLE_ADMIN', 'ROLE_USER'] }, 'roleHierarchy: "ROLE_ADMIN" is no chain.'],
    [{ expressionBeans: { authz: undefined } }, 'expressionBeans.authz: It is undefined.'],
    [
      { authorizeHttpRequests: [{ path: ['/a/{id}', '/b/{name}'], access: "#id == 'x'" }] },
      'authorizeHttpRequests[0]: Not every path of this rule captures {id}.',
    ],
    [{ authorizeHttpRequests: [{ path: '/a', access: "hasIpAddress('10.0.0')" }] }, '"10.0.0" is no IP address'],
    [
      { authorizeHttpRequests: [{ path: '/a', access: '@nobody.check()' }] },
      'There is no "nobody" in expressionBeans.',
    ],
  ])('the options %j', async (options, message) => {
    expect(await faultsOf([], options)).toMatch(message);
  });
});

import { inspect } from 'node:util';
import { Logger } from '@nestjs/common';
import {
  AccountExpiredException,
  Authentication,
  AuthenticationException,
  AuthenticationFailureEvent,
  AuthenticationServiceException,
  AuthenticationSuccessEvent,
  BadCredentialsException,
  CredentialsExpiredException,
  DisabledException,
  InternalAuthenticationServiceException,
  LockedException,
  ProviderManager,
  ProviderNotFoundException,
  SecurityEvent,
  SecurityEvents,
  UsernamePasswordAuthenticationToken,
} from '../index.js';

Logger.overrideLogger(false);

const token = UsernamePasswordAuthenticationToken.unauthenticated('alice', 'hunter2').with({ details: 'from-request' });
const provider = (authenticate) => ({ supports: () => true, authenticate });
const accepting = (name) =>
  provider(() => UsernamePasswordAuthenticationToken.authenticated({ username: name }, 'hunter2', ['ROLE_USER']));
const throwing = (error) => provider(() => Promise.reject(error));
const attempt = (providers, options) => new ProviderManager(providers, options).authenticate(token);

function listening() {
  const [events, heard] = [new SecurityEvents(), []];
  events.on(SecurityEvent, (event) => heard.push(event));
  return { events, heard };
}

it('takes the first result, past providers that do not support the token, abstain or refuse', async () => {
  const unsupporting = { ...accepting('unsupported'), supports: () => false };
  const refusing = [throwing(new BadCredentialsException()), throwing(new AuthenticationServiceException())];

  const result = await attempt([
    unsupporting,
    provider(() => undefined),
    ...refusing,
    accepting('first'),
    accepting('second'),
  ]);

  expect(result).toMatchObject({ name: 'first', authenticated: true, details: 'from-request' });
});

it.each([new LockedException(), new InternalAuthenticationServiceException(), new Error('bug')])(
  'stops at $name',
  async (error) => {
    const parent = new ProviderManager([accepting('parent')]);

    await expect(attempt([throwing(error), accepting('later')], { parent })).rejects.toBe(error);
  },
);

it('throws the last refusal, unless an earlier provider was out of reach', async () => {
  const [first, last, outage] = [
    new BadCredentialsException(),
    new BadCredentialsException(),
    new AuthenticationServiceException(),
  ];

  await expect(attempt([throwing(first), throwing(last)])).rejects.toBe(last);
  await expect(attempt([throwing(outage), throwing(last)])).rejects.toBe(outage);
  await expect(attempt([provider(() => undefined)])).rejects.toBeInstanceOf(ProviderNotFoundException);
});

it("asks the parent last, whose refusal wins unless it only says 'not mine'", async () => {
  const [own, parents] = [new BadCredentialsException(), new BadCredentialsException()];
  const withParent = (...providers) => attempt([throwing(own)], { parent: new ProviderManager(providers) });

  expect((await withParent(accepting('parent'))).name).toBe('parent');
  await expect(withParent(throwing(parents))).rejects.toBe(parents);
  await expect(withParent()).rejects.toBe(own);
});

it.each([token, true, {}])('does not take an unauthenticated result for a success (%#)', async (result) => {
  await expect(attempt([provider(() => result)])).rejects.toThrow('Expected an Authentication');
});

it('erases credentials in a copy of the same class, unless told not to', async () => {
  const cached = UsernamePasswordAuthenticationToken.authenticated('alice', 'hunter2', []);

  const erased = await attempt([provider(() => cached)]);

  expect(erased).toBeInstanceOf(UsernamePasswordAuthenticationToken);
  expect([erased.credentials, cached.credentials, cached.details]).toEqual([undefined, 'hunter2', undefined]);
  expect((await attempt([provider(() => cached)], { eraseCredentials: false })).credentials).toBe('hunter2');
});

it('publishes once for each attempt, with or without a publishing parent', async () => {
  const { events, heard } = listening();

  await attempt([], { events, parent: new ProviderManager([accepting('parent')], { events }) });
  await attempt([], { events, parent: new ProviderManager([accepting('parent')]) });
  await attempt([], { events, parent: new ProviderManager([], { events }) }).catch(() => {});

  expect(heard.map((event) => event.constructor)).toEqual([
    AuthenticationSuccessEvent,
    AuthenticationSuccessEvent,
    AuthenticationFailureEvent,
  ]);
});

it.each([
  [BadCredentialsException, 'badCredentials', 'bad_credentials'],
  [LockedException, 'locked', 'account_locked'],
  [DisabledException, 'disabled', 'account_disabled'],
  [AccountExpiredException, 'accountExpired', 'account_expired'],
  [CredentialsExpiredException, 'credentialsExpired', 'credentials_expired'],
  [ProviderNotFoundException, 'providerNotFound', 'provider_not_found'],
  [InternalAuthenticationServiceException, 'serviceUnavailable', 'authentication_unavailable'],
  [AuthenticationException, 'other', 'authentication_failed'],
])('publishes %p with its kind and code, and with no password', async (Exception, kind, code) => {
  const { events, heard } = listening();

  await attempt([throwing(new Exception(undefined, { cause: new Error('hunter2') }))], { events }).catch(() => {});

  expect(heard).toMatchObject([{ kind, code, authentication: { name: 'alice' } }]);
  expect(heard[0].authentication.credentials).toBeUndefined();
  expect(JSON.stringify([heard, token]) + inspect([heard, token], { depth: null })).not.toContain('hunter2');
});

it('is not swayed by listeners that throw, reject or meddle, and stops telling one that has left', async () => {
  const events = new SecurityEvents();
  const heard = [];
  events.on(SecurityEvent, () => JSON.parse('{'));
  events.on(SecurityEvent, () => Promise.reject(new Error('later')));
  events.on(AuthenticationSuccessEvent, ({ authentication }) => void (authentication.name = 'root'));
  events.on(AuthenticationSuccessEvent, ({ authentication }) => authentication.authorities.push('ROLE_ADMIN'));
  const leave = events.on(AuthenticationSuccessEvent, (event) => heard.push(event));

  expect(await attempt([accepting('alice')], { events })).toMatchObject({ name: 'alice', authorities: ['ROLE_USER'] });
  leave();
  await attempt([accepting('alice')], { events });
  expect(heard).toHaveLength(1);
});

it('an Authentication refuses authorities that are not a list of strings', () => {
  for (const authorities of ['ROLE_ADMIN_LITE', [{ authority: 'x' }]])
    expect(() => new Authentication({ authorities })).toThrow('array of strings');
});
